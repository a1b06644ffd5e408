//! LibAFL's TCP broker, and the door through which other processes reach it.
//!
//! The broker takes anybody for a client, and it and its clients panic when a connection ends at the
//! wrong moment. So it listens on a port of loopback that the system picks, and each connection to
//! another process runs through a relay at both ends. The relays first make sure that both sides
//! fuzz the same firmware, and then pass on whole messages only.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use libafl::events::tcp::TcpEventBroker;
use libafl::monitors::Monitor;
use libafl::monitors::stats::{ClientStatsManager, UserStatsValue};
use libafl_bolts::ClientId;

use crate::Streams;
use jit68_runtime::error::InputError;

/// What each side says first, before its campaign's fingerprint. LibAFL's messages may change with
/// any release, so the version is part of it.
const GREETING: &str = concat!("jit68 fuzz ", env!("CARGO_PKG_VERSION"));
const GREETING_SIZE: usize = 64;
const PATIENCE: Duration = Duration::from_secs(5);
/// The longest message, which is more than the longest input.
const MAX_MESSAGE: u32 = 32 << 20;
/// The names under which a process that has joined reports its counts.
pub(super) const RUNS: &str = "runs";
pub(super) const INSTRUCTIONS: &str = "instructions";

/// What is known of the other processes.
#[derive(Default)]
pub(crate) struct Peers {
    /// The workers that have ever joined, and those that are still there.
    pub joined: AtomicU64,
    pub present: AtomicU64,
    pub runs: AtomicU64,
    pub instructions: AtomicU64,
    /// The campaign that this one joined has gone.
    pub host_left: AtomicBool,
}

struct PeerMonitor(Arc<Peers>);

impl Monitor for PeerMonitor {
    fn display(
        &mut self,
        stats: &mut ClientStatsManager,
        _: &str,
        _: ClientId,
    ) -> Result<(), libafl::Error> {
        for (name, total) in [(RUNS, &self.0.runs), (INSTRUCTIONS, &self.0.instructions)] {
            let values = stats.client_stats().values().filter_map(|one| one.get_user_stats(name));
            let sum = values.fold(0_u64, |sum, stat| match stat.value() {
                UserStatsValue::Number(count) => sum.saturating_add(*count),
                _ => sum,
            });
            total.store(sum, Relaxed);
        }
        Ok(())
    }
}

fn loopback() -> io::Result<(TcpListener, SocketAddr)> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    Ok((listener, address))
}

/// A port alone is on loopback.
fn with_host(address: &str) -> String {
    match address.strip_prefix(':').unwrap_or(address).parse::<u16>() {
        Ok(port) => format!("{}:{port}", Ipv4Addr::LOCALHOST),
        Err(_) => address.into(),
    }
}

/// Starts a broker, which lasts as long as the process, and returns where it listens.
pub(super) fn start_broker(peers: &Arc<Peers>) -> io::Result<SocketAddr> {
    let (listener, address) = loopback()?;
    listener.set_nonblocking(true)?;
    let monitor = PeerMonitor(Arc::clone(peers));
    thread::Builder::new().name("broker".into()).spawn(move || {
        TcpEventBroker::<Streams, _>::with_listener(listener, monitor).broker_loop().is_ok()
    })?;
    Ok(address)
}

/// Takes `address` for the door. It fails if anything else has it.
pub(super) fn bind(address: &str) -> Result<TcpListener, InputError> {
    let address = with_host(address);
    Ok(TcpListener::bind(&address)
        .map_err(|error| format!("cannot listen on {address}: {error}"))?)
}

/// Lets workers in at `door` for as long as the process lasts.
pub(super) fn admit(door: TcpListener, broker: SocketAddr, fingerprint: u64, peers: Arc<Peers>) {
    let serve = move |mut worker: TcpStream, peers: &Peers| -> io::Result<()> {
        greet(&mut worker, fingerprint)?;
        let mut inside = TcpStream::connect(broker)?;
        inside.write_all(&u32::MAX.to_le_bytes())?;
        let mut identity = [0; 4];
        inside.read_exact(&mut identity)?;
        worker.write_all(&identity)?;
        let (from, to) = (inside.try_clone()?, worker.try_clone()?);
        thread::spawn(move || relay(from, to));
        peers.joined.fetch_add(1, Relaxed);
        peers.present.fetch_add(1, Relaxed);
        let _ = relay(worker, inside.try_clone()?);
        peers.present.fetch_sub(1, Relaxed);
        inside.shutdown(Shutdown::Both)
    };
    thread::spawn(move || {
        for worker in door.incoming().flatten() {
            let peers = Arc::clone(&peers);
            // Whoever does not get in has been told why, and is no concern of this campaign.
            thread::spawn(move || serve(worker, &peers).is_ok());
        }
    });
}

/// Joins the campaign at `address`, and returns where one worker finds its broker.
pub(super) fn join(
    address: &str,
    fingerprint: u64,
    peers: &Arc<Peers>,
) -> Result<SocketAddr, InputError> {
    let (address, peers) = (with_host(address), Arc::clone(peers));
    let connect = || -> io::Result<SocketAddr> {
        let mut host = Err(io::Error::other("the name has no address"));
        for candidate in address.to_socket_addrs()? {
            host = host.or_else(|_| TcpStream::connect_timeout(&candidate, PATIENCE));
        }
        let (mut host, mut identity) = (host?, [0; 4]);
        greet(&mut host, fingerprint)?;
        host.read_exact(&mut identity)?;
        let (listener, near) = loopback()?;
        thread::spawn(move || -> io::Result<()> {
            let (mut worker, _) = listener.accept()?;
            worker.read_exact(&mut [0; 4])?;
            worker.write_all(&identity)?;
            let (from, to) = (host.try_clone()?, worker.try_clone()?);
            thread::spawn(move || {
                let _ = relay(from, to);
                peers.host_left.store(true, Relaxed);
            });
            // The worker's end stays open until it has noticed that the host is gone.
            let _ = relay(worker.try_clone()?, host);
            io::copy(&mut worker, &mut io::sink()).map(drop)
        });
        Ok(near)
    };
    Ok(connect().map_err(|error| format!("cannot join {address}: {error}"))?)
}

/// Exchanges greetings, and fails unless they are the same.
fn greet(peer: &mut TcpStream, fingerprint: u64) -> io::Result<()> {
    let ours = format!("{:GREETING_SIZE$}", format!("{GREETING} {fingerprint:016x}"));
    let mut theirs = [0; GREETING_SIZE];
    peer.set_nodelay(true)?;
    peer.set_read_timeout(Some(PATIENCE))?;
    peer.write_all(ours.as_bytes())?;
    let cause = match peer.read_exact(&mut theirs) {
        Ok(()) if theirs == ours.as_bytes() => return peer.set_read_timeout(None),
        Ok(()) if theirs.starts_with(&ours.as_bytes()[..=GREETING.len()]) => {
            "that campaign has other firmware, another board or other settings"
        }
        Ok(()) if theirs.starts_with(b"jit68 fuzz ") => {
            "that campaign runs another version of jit68"
        }
        _ => "what listens there is not a jit68 campaign",
    };
    Err(io::Error::other(cause))
}

/// Passes on whole messages until either side fails. Each is a length, a sender and an event.
fn relay(mut from: TcpStream, mut to: TcpStream) -> io::Result<()> {
    loop {
        let mut length = [0; 4];
        from.read_exact(&mut length)?;
        if u32::from_le_bytes(length) > MAX_MESSAGE {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let mut message = length.to_vec();
        message.resize(8 + u32::from_le_bytes(length) as usize, 0);
        from.read_exact(&mut message[4..])?;
        to.write_all(&message)?;
    }
}
