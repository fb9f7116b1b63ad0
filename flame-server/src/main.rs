/// A session's megabytes are used again by the next, where the system's allocator would unmap them
/// and fault them back in; and they are given back once the load has passed.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    flame_server::cli::main()
}
