fn main() -> std::process::ExitCode {
    flame_server::cli::main()
}
