//! When a service may next be asked. All of a link's requests wait together.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use hyper::header::{DATE, HeaderMap, RETRY_AFTER};
use tokio::time::{Instant, sleep_until};

const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// A mistaken `Retry-After` must not hold reports for days.
const LONGEST_HEEDED: Duration = Duration::from_secs(3_600);

#[derive(Default)]
pub(super) struct Pace(Mutex<State>);

#[derive(Default)]
struct State {
    resume: Option<Instant>,
    /// The last pause after a failure, or zero.
    pause: Duration,
}

impl Pace {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// When the pause ends, if there is one.
    pub(super) fn paused_until(&self) -> Option<Instant> {
        self.state().resume.filter(|resume| *resume > Instant::now())
    }

    pub(super) async fn wait(&self) {
        while let Some(resume) = self.paused_until() {
            sleep_until(resume).await;
        }
    }

    /// Pauses for twice as long as the last time.
    pub(super) fn back_off(&self) {
        let mut state = self.state();
        state.pause = (state.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        state.resume = state.resume.max(Some(Instant::now() + state.pause));
    }

    /// Makes the next pause a short one again.
    pub(super) fn reset(&self) {
        self.state().pause = Duration::ZERO;
    }

    /// Pauses for as long as an answer's `Retry-After` asks.
    pub(super) fn heed(&self, headers: &HeaderMap) {
        let asked = retry_after(headers, SystemTime::now());
        let mut state = self.state();
        state.resume = state.resume.max(asked.map(|asked| Instant::now() + asked));
    }
}

/// A date is measured by the service's own clock where the answer gives that.
fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    let asked = match text(RETRY_AFTER)?.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => {
            Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
        }
        _ => date(RETRY_AFTER)?.duration_since(date(DATE).unwrap_or(now)).ok()?,
    };
    Some(asked.min(LONGEST_HEEDED))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_and_at_most_an_hour() {
        // Sun, 06 Nov 1994 08:49:37 GMT.
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(784_111_777);
        for (asked, date, seconds) in [
            ("3", None, Some(3)),
            ("3600", None, Some(3_600)),
            ("3601", None, Some(3_600)),
            ("99999999999999999999999", None, Some(3_600)),
            ("Sun, 06 Nov 1994 08:50:00 GMT", None, Some(23)),
            ("Sunday, 06-Nov-94 08:50:00 GMT", None, Some(23)),
            ("Sun, 06 Nov 1994 07:00:09 GMT", Some("Sun, 06 Nov 1994 07:00:00 GMT"), Some(9)),
            ("Sun, 06 Nov 1994 07:00:09 GMT", None, None),
            ("-1", None, None),
            ("NaN", None, None),
            ("soon", None, None),
        ] {
            let mut headers = HeaderMap::new();
            headers.insert(RETRY_AFTER, asked.parse().unwrap());
            headers.extend(date.map(|date| (DATE, date.parse().unwrap())));
            assert_eq!(retry_after(&headers, now), seconds.map(Duration::from_secs), "{asked}");
        }
    }

    #[test]
    fn pauses_double_up_to_five_seconds() {
        let pace = Pace::default();
        let pause = || {
            pace.back_off();
            pace.state().pause.as_millis()
        };
        assert_eq!([(); 7].map(|()| pause()), [200, 400, 800, 1_600, 3_200, 5_000, 5_000]);
        pace.reset();
        assert_eq!(pause(), 200);
    }
}
