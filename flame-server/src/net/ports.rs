//! Keeping a port for a server that is yet to start, as benchmarks and tests must.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};

/// The system gives nobody else a port on which a server has lately closed a connection. So keep
/// this one open until the server at `address` has closed it.
pub fn hold(address: SocketAddr) -> io::Result<TcpStream> {
    TcpStream::connect(address)
}

pub fn free_address() -> io::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    let _held = hold(address)?;
    drop(listener.accept()?);
    Ok(address)
}
