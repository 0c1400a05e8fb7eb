//! The `abduce` command. It uses only the library's public interface.

mod cli;

/// Grounding makes and frees many small values on several threads, which this does much faster than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}
