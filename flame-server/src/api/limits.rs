use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::nullable::present;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Limits {
    pub delay_after: u32,
    pub delay_seconds: u32,
    pub lock_after: u32,
    pub searches_per_minute: u32,
    /// Null follows `lock_after`.
    #[schema(required)]
    pub miss_budget: Option<u32>,
    #[serde(default = "misses_per_day")]
    #[schema(required)]
    pub misses_per_day: u32,
    #[serde(default = "nearer_subject_limit")]
    #[schema(required)]
    pub nearer_subject_limit: u32,
    #[serde(default = "miss_alarm_per_minute")]
    #[schema(required)]
    pub miss_alarm_per_minute: u32,
}

// Collections of release 0.1 were stored without these three.

fn misses_per_day() -> u32 {
    4
}

fn nearer_subject_limit() -> u32 {
    3
}

fn miss_alarm_per_minute() -> u32 {
    100
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            delay_after: 5,
            delay_seconds: 30,
            lock_after: 50,
            searches_per_minute: 600,
            miss_budget: None,
            misses_per_day: misses_per_day(),
            nearer_subject_limit: nearer_subject_limit(),
            miss_alarm_per_minute: miss_alarm_per_minute(),
        }
    }
}

impl Limits {
    pub fn miss_budget(&self) -> u32 {
        self.miss_budget.unwrap_or(self.lock_after)
    }
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LimitChanges {
    /// After this many failed attempts in a row, a subject waits before each attempt. By default 5.
    #[schema(maximum = 4294967295u32, format = Int64)]
    pub delay_after: Option<u32>,
    /// How long it waits. By default 30.
    #[schema(maximum = 4294967295u32, format = Int64)]
    pub delay_seconds: Option<u32>,
    /// After this many failed attempts in a row, a subject is locked. By default 50.
    #[schema(minimum = 1, maximum = 4294967295u32, format = Int64)]
    pub lock_after: Option<u32>,
    /// Identify sessions, and enrolments in a unique collection, counted from the first of each
    /// minute. With `devices`, identify is counted at its claim, so only terminals spend it. By
    /// default 600.
    #[schema(minimum = 1, maximum = 4294967295u32, format = Int64)]
    pub searches_per_minute: Option<u32>,
    /// The failed attempts that a subject or a visitor may have, which success does not give back.
    /// Null, the default, follows `lock_after`. Set it if `lock_after` is very small or large.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 4294967295u32, format = Int64)]
    pub miss_budget: Option<Option<u32>>,
    /// How fast that budget comes back. By default 4.
    #[schema(minimum = 1, maximum = 4294967295u32, format = Int64)]
    pub misses_per_day: Option<u32>,
    /// This many `nearer_subject` answers raise an alarm, and lock a subject's authenticate. Verify
    /// still works, since twins exist. By default 3.
    #[schema(minimum = 1, maximum = 4294967295u32, format = Int64)]
    pub nearer_subject_limit: Option<u32>,
    /// This many failed attempts in the collection, at one gateway and within a minute, raise an
    /// alarm. By default 100.
    #[schema(minimum = 1, maximum = 4294967295u32, format = Int64)]
    pub miss_alarm_per_minute: Option<u32>,
}
