//! The `factmesh` command.

/// glibc's allocator takes less memory, but makes a large store a third slower.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    factmesh::cli::main()
}
