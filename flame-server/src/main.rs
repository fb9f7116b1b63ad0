fn main() -> std::process::ExitCode {
    flame_server::tools::cli::main()
}
