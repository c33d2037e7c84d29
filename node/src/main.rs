//! The `factmesh` command.

/// The system's allocator took a fifth of the writer's time, and kept what other threads had freed.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    factmesh::cli::main()
}
