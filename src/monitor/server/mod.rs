//! The HTTP server, on threads of its own with a lower priority than the workers'.

mod queue;
mod routes;

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use super::daemon::DaemonStats;

const CLOCK_TICK: Duration = Duration::from_millis(250);
const MAX_CONNECTIONS: usize = 256;
const MAX_REQUEST_BYTES: usize = 16 * 1024;
/// A connection serves one request, within this time.
const LIFETIME: Duration = Duration::from_secs(30);
/// When every place is taken, the oldest connection gives way once it has had this long.
const GRACE: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_millis(10);

pub(super) fn spawn(listener: std::net::TcpListener, daemon: Arc<DaemonStats>) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = {
        let _context = runtime.enter();
        TcpListener::from_std(listener)?
    };
    std::thread::Builder::new().name("http".into()).spawn(move || {
        yield_to_workers();
        runtime.spawn(keep_time(Arc::clone(&daemon)));
        runtime.block_on(serve(listener, routes::router(daemon)));
    })?;
    Ok(())
}

/// Only on Linux does a thread have a priority of its own. Threads that it starts inherit it.
fn yield_to_workers() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::nice(10) {
        tracing::debug!("cannot lower a thread's priority: {error}");
    }
}

/// Advances the coarse clock, and folds recorded durations into their buckets.
async fn keep_time(daemon: Arc<DaemonStats>) {
    let recorder = daemon.recorder.handle();
    loop {
        daemon.coarse_millis.set(daemon.started.elapsed().as_millis() as u64);
        recorder.run_upkeep();
        sleep(CLOCK_TICK).await;
    }
}

/// Accepts connections, within bounds that slow or idle clients cannot use up.
async fn serve(listener: TcpListener, router: Router) {
    let mut open = VecDeque::<(Instant, JoinHandle<()>)>::new();
    loop {
        match listener.accept().await {
            Ok((socket, _)) => {
                make_room(&mut open).await;
                open.push_back((Instant::now(), tokio::spawn(answer(socket, router.clone()))));
            }
            Err(error) => {
                tracing::debug!("cannot accept a connection: {error}");
                sleep(RETRY).await;
            }
        }
    }
}

async fn make_room(open: &mut VecDeque<(Instant, JoinHandle<()>)>) {
    loop {
        open.retain(|(_, task)| !task.is_finished());
        match open.front() {
            Some((since, oldest)) if open.len() >= MAX_CONNECTIONS => {
                if since.elapsed() >= GRACE {
                    oldest.abort();
                    open.pop_front();
                } else {
                    sleep(RETRY).await;
                }
            }
            _ => return,
        }
    }
}

async fn answer(socket: TcpStream, router: Router) {
    let connection = http1::Builder::new()
        .keep_alive(false)
        .half_close(true)
        .max_buf_size(MAX_REQUEST_BYTES)
        .serve_connection(TokioIo::new(socket), TowerToHyperService::new(router));
    // A client that leaves or stalls is its own affair.
    let _ = timeout(LIFETIME, connection).await;
}
