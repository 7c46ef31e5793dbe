//! The request to stop, which SIGINT and SIGTERM make.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Notify;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::SignalStream;

/// Tasks await it, and threads that compute look at its flag. No signal reaches the default one.
#[derive(Debug, Clone, Default)]
pub(super) struct Stop(Arc<(AtomicBool, Notify)>);

impl Stop {
    /// The first signal requests the stop. A third ends the process: a second may be the same one
    /// again, since `timeout` and shells also signal the whole group.
    pub(super) fn on_signals() -> io::Result<Self> {
        let stream = |kind| signal(kind).map(SignalStream::new);
        let mut signals = stream(SignalKind::interrupt())?.merge(stream(SignalKind::terminate())?);
        // With a handler, a write past the file size limit fails like one to a full disk.
        drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);

        let stop = Self::default();
        let signalled = stop.clone();
        tokio::spawn(async move {
            signals.next().await;
            signalled.request();
            signals.skip(1).next().await;
            tracing::warn!("stopping at once");
            std::process::exit(1);
        });
        Ok(stop)
    }

    pub(super) fn request(&self) {
        self.flag().store(true, Ordering::SeqCst);
        self.0.1.notify_waiters();
    }

    pub(super) async fn requested(&self) {
        let notified = self.0.1.notified();
        if !self.is_requested() {
            notified.await;
        }
    }

    pub(super) fn is_requested(&self) -> bool {
        self.flag().load(Ordering::SeqCst)
    }

    pub(super) fn flag(&self) -> &AtomicBool {
        &self.0.0
    }
}
