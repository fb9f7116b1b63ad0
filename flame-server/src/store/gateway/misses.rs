//! A budget of misses, which only time gives back.

use crate::api::Limits;
use crate::base::clock::{DAY, Millis};

/// As stored for a subject or a visitor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Misses {
    /// Those that had not been regained at `since`.
    pub count: i64,
    pub since: Millis,
}

/// How long it takes to regain `count` misses.
fn time_for(count: i64, limits: &Limits) -> Millis {
    let per_day = u64::from(limits.misses_per_day.max(1));
    (count.saturating_mul(DAY) as u64).div_ceil(per_day) as Millis
}

impl Misses {
    fn at(self, now: Millis, limits: &Limits) -> Self {
        let elapsed = (now - self.since).max(0);
        let regained = elapsed.saturating_mul(limits.misses_per_day.into()) / DAY;
        if regained >= self.count {
            return Self { count: 0, since: now };
        }
        Self { count: self.count - regained, since: self.since + time_for(regained, limits) }
    }

    pub fn left(self, now: Millis, limits: &Limits) -> i64 {
        (i64::from(limits.miss_budget()) - self.at(now, limits).count).max(0)
    }

    /// When the next try is allowed, if none is now.
    pub fn spent_until(self, now: Millis, limits: &Limits) -> Option<Millis> {
        let to_regain = self.count + 1 - i64::from(limits.miss_budget());
        (self.left(now, limits) == 0)
            .then(|| self.since.saturating_add(time_for(to_regain, limits)))
    }

    pub fn all_regained_at(self, limits: &Limits) -> Millis {
        self.since.saturating_add(time_for(self.count, limits))
    }

    pub fn and_one_more(self, now: Millis, limits: &Limits) -> Self {
        self.joined(Self { count: 1, since: now }, now, limits)
    }

    pub fn joined(self, other: Self, now: Millis, limits: &Limits) -> Self {
        let current = self.at(now, limits);
        Self { count: current.count + other.at(now, limits).count, ..current }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guesser_who_never_rests_gets_the_budget_and_then_the_daily_rate() {
        for misses_per_day in [1, 4, 7, 1000] {
            let limits = Limits { misses_per_day, ..Limits::default() };
            let start = 1000 * DAY;
            let mut now = start;
            let mut misses = Misses::default();
            let mut tries = 0;
            while now < start + 30 * DAY {
                match misses.spent_until(now, &limits) {
                    Some(until) => {
                        assert!(until > now && misses.left(until - 1, &limits) == 0);
                        now = until;
                    }
                    None => {
                        misses = misses.and_one_more(now, &limits);
                        tries += 1;
                    }
                }
            }
            assert_eq!(tries, 50 + 30 * misses_per_day - 1);
            assert_eq!(misses.left(misses.all_regained_at(&limits), &limits), 50);
            assert_eq!(misses.left(now + 9999 * DAY, &limits), 50, "rest saves up no more");
        }
    }
}
