//! The paper's three networks, as loopback proxies that delay and pace what they carry. They run on
//! threads, since the async timer counts only whole milliseconds.
//!
//! They are our own because the system's traffic shaping needs root.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Network {
    pub name: &'static str,
    round_trip: Duration,
    megabits_per_second: f64,
}

pub const PAPER: [Network; 3] = [
    Network { name: "LAN", round_trip: Duration::from_micros(100), megabits_per_second: 1000.0 },
    Network { name: "MAN", round_trip: Duration::from_millis(6), megabits_per_second: 100.0 },
    WAN,
];
pub const WAN: Network =
    Network { name: "WAN", round_trip: Duration::from_millis(80), megabits_per_second: 40.0 };

const CHUNK: usize = 16 << 10;
/// Chunks on their way in one direction: more than any of the networks holds, so it limits none.
const IN_FLIGHT: usize = 64;

fn listen() -> io::Result<TcpListener> {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
}

impl Network {
    /// An address that leads to `target` over this network, until the process ends.
    pub fn proxy(self, target: SocketAddr) -> io::Result<SocketAddr> {
        let listener = listen()?;
        let address = listener.local_addr();
        thread::spawn(move || {
            for near in listener.incoming().map_while(Result::ok) {
                let _ = TcpStream::connect(target).and_then(|far| {
                    self.carry(near.try_clone()?, far.try_clone()?)?;
                    self.carry(far, near)
                });
            }
        });
        address
    }

    fn carry(self, mut from: TcpStream, mut to: TcpStream) -> io::Result<()> {
        to.set_nodelay(true)?;
        let (sent, arriving) = mpsc::sync_channel::<(Instant, Vec<u8>)>(IN_FLIGHT);
        thread::spawn(move || {
            let mut chunk = [0; CHUNK];
            let mut line_free = Instant::now();
            while let Ok(len @ 1..) = from.read(&mut chunk) {
                let sending = (8 * len) as f64 / (self.megabits_per_second * 1e6);
                line_free = line_free.max(Instant::now()) + Duration::from_secs_f64(sending);
                if sent.send((line_free + self.round_trip / 2, chunk[..len].to_vec())).is_err() {
                    break;
                }
            }
        });
        thread::spawn(move || {
            let _ = arriving.iter().try_for_each(|(due, chunk)| {
                thread::sleep(due.saturating_duration_since(Instant::now()));
                to.write_all(&chunk)
            });
            to.shutdown(Shutdown::Write)
        });
        Ok(())
    }

    /// Sends this many bytes one way, and times their arrival.
    pub fn transfer(self, bytes: usize) -> io::Result<Duration> {
        let listener = listen()?;
        let mut sender = TcpStream::connect(self.proxy(listener.local_addr()?)?)?;
        sender.set_nodelay(true)?;
        let (receiver, _) = listener.accept()?;
        let payload = vec![0; bytes];
        let started = Instant::now();
        thread::spawn(move || sender.write_all(&payload));
        io::copy(&mut receiver.take(bytes as u64), &mut io::sink())?;
        Ok(started.elapsed())
    }
}
