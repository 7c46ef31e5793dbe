//! Rations what clients may ask of the workers and of the server's own thread.

use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard, oneshot};
use tokio::time::{Instant, sleep, timeout_at};

use crate::monitor::stats::StreamStats;
use crate::monitor::{Extent, StreamView, ViewRequest};

/// How long a request waits for the workers.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_millis(1);

/// Why there is no view of a stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Absence {
    Unknown,
    /// Its worker did not answer in time.
    Busy,
}

/// Serves one client at a time, in order of arrival.
#[derive(Default)]
pub(super) struct Queue(Mutex<()>);

impl Queue {
    /// The pause lets everything outside this queue go first, however long it is.
    pub(super) async fn turn(&self) -> MutexGuard<'_, ()> {
        let turn = self.0.lock().await;
        sleep(PAUSE).await;
        turn
    }

    /// Takes a turn to ask a stream's worker for a view of it.
    pub(super) async fn view(
        &self,
        stream: &StreamStats,
        extent: Extent,
        deadline: Instant,
    ) -> Result<StreamView, Absence> {
        let ask = async {
            let _turn = self.turn().await;
            let (reply, answer) = oneshot::channel();
            let mut request = ViewRequest { stream: stream.name.clone(), extent, reply };
            // The worker may not yet have taken a request that was given up.
            while let Err(refusal) = stream.worker.requests.try_send(request) {
                if refusal.is_disconnected() {
                    return Err(Absence::Unknown);
                }
                request = refusal.into_inner();
                sleep(PAUSE).await;
            }
            answer.await.map_err(|_| Absence::Unknown)
        };
        timeout_at(deadline, ask).await.unwrap_or(Err(Absence::Busy))
    }
}
