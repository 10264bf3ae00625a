fn main() -> std::process::ExitCode {
    linegate::main()
}
