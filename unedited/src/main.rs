//! Published crates as subjects. Run with `cargo lurcher run --release -- hunt SUBJECT`.

mod channels;
mod deque;
mod others;

fn main() -> std::process::ExitCode {
    lurcher::cli::main([
        channels::crossbeam(),
        channels::mpsc(),
        deque::worker(),
        others::queue(),
        others::skiplist(),
        others::skiplist_without_replacing(),
        others::triple_buffer(),
    ])
}
