//! The `abduce` command.

/// Grounding makes and frees many small values on several threads, which this does much faster than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    abduce::cli::main(std::env::args_os()).into()
}
