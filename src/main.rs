//! The `lmr-gateway` program.

fn main() -> std::process::ExitCode {
    lmr_gateway::main()
}
