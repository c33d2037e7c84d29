//! The `factmesh` command.

fn main() -> std::process::ExitCode {
    factmesh::cli::main()
}
