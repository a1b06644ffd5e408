//! Each kind of device against its datasheet, and against the properties that all devices share.

mod config;
mod parallel;
mod serial;
mod timers;

use super::testing::*;
use super::*;
use crate::Cycle;
