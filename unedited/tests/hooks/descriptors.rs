//! Pipes, sockets, `eventfd`, `poll` and `epoll` between a run's threads.

use crate::{Raw, both, fails, passes};
use lurcher::FailureKind::{DataRace, Deadlock, Panic};
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

#[test]
fn a_pipe_orders_plain_data_and_ends_when_its_writer_is_closed() {
    passes(|| {
        let (mut reader, mut writer) = io::pipe().unwrap();
        let data = &Raw::new(0);
        let write = move || {
            unsafe { *data.at() = 7 };
            writer.write_all(b"ab").unwrap();
        };
        let read = || {
            let mut text = String::new();
            reader.read_to_string(&mut text).unwrap();
            (text, unsafe { *data.at() })
        };
        assert_eq!(both(write, read).1, ("ab".to_owned(), 7));
    });
    fails(DataRace, || {
        let (mut reader, mut writer) = io::pipe().unwrap();
        let data = Raw::new(0);
        let write = || (writer.write_all(b"a").unwrap(), unsafe { *data.at() = 7 });
        both(write, || (reader.read_exact(&mut [0]).unwrap(), unsafe { *data.at() = 8 }));
    });
}

#[test]
fn a_write_to_a_full_pipe_waits_for_the_reader() {
    passes(|| {
        let (mut reader, mut writer) = io::pipe().unwrap();
        unsafe { libc::fcntl(writer.as_raw_fd(), libc::F_SETPIPE_SZ, 4096) };
        let write = move || writer.write(&[1; 9000]).unwrap();
        assert_eq!(both(write, || reader.read_to_end(&mut Vec::new()).unwrap()), (9000, 9000));
    });
}

#[test]
fn a_read_that_no_thread_will_serve_is_a_deadlock_unless_it_has_a_timeout() {
    fails(Deadlock, || {
        let (mut one, _other) = UnixStream::pair().unwrap();
        both(|| (), || one.read(&mut [0]).unwrap());
    });
    passes(|| {
        let (mut one, _other) = UnixStream::pair().unwrap();
        one.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let error = both(|| (), || one.read(&mut [0]).unwrap_err()).1;
        assert_eq!(error.kind(), io::ErrorKind::WouldBlock);
    });
}

/// How many events `epoll_wait` gives, if another thread `signals` an `eventfd`.
fn epoll(signals: bool, milliseconds: i32) -> i32 {
    let event = unsafe { libc::eventfd(0, 0) };
    let epoll = unsafe { libc::epoll_create1(0) };
    let mut request = libc::epoll_event { events: libc::EPOLLIN as u32, u64: 0 };
    unsafe { libc::epoll_ctl(epoll, libc::EPOLL_CTL_ADD, event, &mut request) };
    let signal = || signals && unsafe { libc::eventfd_write(event, 1) } == 0;
    both(signal, || unsafe { libc::epoll_wait(epoll, &mut request, 1, milliseconds) }).1
}

#[test]
fn epoll_waits_for_an_eventfd_or_for_the_clock() {
    passes(|| assert_eq!(epoll(true, -1), 1));
    passes(|| {
        let start = Instant::now();
        assert_eq!(epoll(false, 60_000), 0);
        assert!(start.elapsed() >= Duration::from_secs(60));
    });
    fails(Panic, || assert_eq!(epoll(true, 0), 1));
    fails(Panic, || assert_eq!(epoll(true, 0), 0));
    fails(Deadlock, || _ = epoll(false, -1));
}

#[test]
fn poll_waits_until_a_descriptor_is_ready() {
    passes(|| {
        let (reader, mut writer) = io::pipe().unwrap();
        let mut request = libc::pollfd { fd: reader.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        let poll = || unsafe { libc::poll(&mut request, 1, -1) };
        assert_eq!(both(|| writer.write(b"a").unwrap(), poll), (1, 1));
        assert_eq!(request.revents, libc::POLLIN);
    });
}
