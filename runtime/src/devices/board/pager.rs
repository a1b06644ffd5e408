//! Page registers, which choose the page of the pool that each part of the address space shows.

use serde::{Deserialize, Serialize};

use super::{ConfigError, Kind, Paging, Site};
use crate::NEVER;
use crate::devices::keys::{Keys, require};
use crate::memory::{View, Views};
use crate::system::{Context, Fields, Peripheral, Register, Reset, Shared};

const MAX_REGISTERS: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    at: u16,
    /// The page registers of one task.
    slots: u8,
    tasks: u8,
    task_at: Option<u16>,
    enable_at: Option<u16>,
    boot: Option<Vec<u8>>,
    protect: u8,
    overlay: Vec<u16>,
    overlay_at: Option<u16>,
}

impl Kind for Settings {
    const NAME: &'static str = "pager";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            at: keys.required("at")?,
            slots: keys.required("slots")?,
            tasks: keys.optional("tasks")?.unwrap_or(1),
            task_at: keys.optional("task_at")?,
            enable_at: keys.optional("enable_at")?,
            boot: keys.optional("boot")?,
            protect: keys.optional("protect")?.unwrap_or(0),
            overlay: keys.optional("overlay")?.unwrap_or_default(),
            overlay_at: keys.optional("overlay_at")?,
        })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((
            self.at,
            (u16::from(self.slots) * u16::from(self.tasks)).clamp(1, MAX_REGISTERS as u16),
        ))
    }

    fn lone_registers(&self) -> Vec<(&'static str, Option<u16>)> {
        vec![
            ("task_at", self.task_at),
            ("enable_at", self.enable_at),
            ("overlay_at", self.overlay_at),
        ]
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let paging = site.paging()?.clone();
        let (slots, tasks) = (0x10000 / paging.page_size, usize::from(self.tasks));
        require(
            usize::from(self.slots) == slots,
            "slots",
            &format!("be {slots}, to suit the pool's `page_size`"),
        )?;
        require(
            (1..=MAX_REGISTERS / slots).contains(&tasks),
            "tasks",
            &format!("be from 1 to {}", MAX_REGISTERS / slots),
        )?;
        require(tasks == 1 || self.task_at.is_some(), "tasks", "come with `task_at`")?;
        let boot = self.boot.clone().unwrap_or_else(|| (0..self.slots).collect());
        let is_sound =
            boot.len() == slots && boot.iter().all(|&page| usize::from(page) < paging.pages);
        require(
            is_sound || self.boot.is_none(),
            "boot",
            &format!("name {slots} pages, each below {}", paging.pages),
        )?;
        let overlay = match (&self.overlay[..], paging.first_rom) {
            ([], _) => None,
            (&[first, last], Some(rom)) if first <= last && paging.windows.contains(&first) => {
                Some((first, last, rom as u16))
            }
            _ => {
                return Err(ConfigError::new(
                    "overlay",
                    "`overlay` must be a range that starts with a page of paged memory, and the pool must have ROM",
                ));
            }
        };
        let config = Config {
            paging,
            boot,
            tasks,
            has_enable: self.enable_at.is_some(),
            protect: self.protect,
            overlay,
        };
        Ok(site.add(Pager {
            config: config.into(),
            pages: [0; MAX_REGISTERS],
            task: 0,
            enable: 0,
            hide: 0,
        }))
    }
}

#[derive(Clone)]
struct Config {
    paging: Paging,
    /// The pages that are shown after a reset, and while paging is off.
    boot: Vec<u8>,
    tasks: usize,
    has_enable: bool,
    /// The bit of a page register that forbids writes.
    protect: u8,
    /// The addresses that read as ROM, and its first page.
    overlay: Option<(u16, u16, u16)>,
}

#[derive(Clone)]
struct Pager {
    config: Shared<Config>,
    pages: [u8; MAX_REGISTERS],
    task: u8,
    enable: u8,
    hide: u8,
}

impl Pager {
    fn count(&self) -> usize {
        self.config.boot.len() * self.config.tasks
    }

    fn register(&mut self, number: u16) -> &mut u8 {
        match usize::from(number).checked_sub(self.count()) {
            None => &mut self.pages[usize::from(number)],
            Some(0) => &mut self.task,
            Some(1) => &mut self.enable,
            Some(_) => &mut self.hide,
        }
    }
}

impl Peripheral for Pager {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        let count = self.count();
        self.pages[..count]
            .iter_mut()
            .zip(self.config.boot.iter().cycle())
            .for_each(|(page, &boot)| *page = boot);
        (self.task, self.enable, self.hide) = (0, 0, 0);
        self.update(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        let Config { paging, boot, tasks, has_enable, protect, overlay } = &*self.config;
        let is_on = !has_enable || self.enable & 1 != 0;
        let pages =
            if is_on { &self.pages[usize::from(self.task) % tasks * boot.len()..] } else { boot };
        let (mut views, shift) = (Views::default(), paging.page_size.trailing_zeros());
        for (view, &start) in views.iter_mut().zip(&paging.windows) {
            let page = pages[usize::from(start) >> shift];
            *view = View::of((page & !protect).into());
            if page & protect != 0 {
                view.written = View::PROTECTED;
            }
            if let Some((first, _, rom)) = overlay
                .filter(|&(first, last, _)| self.hide & 1 == 0 && (first..=last).contains(&start))
            {
                view.shown = rom + (start >> shift) - (first >> shift);
            }
        }
        cx.show_pages(views);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        *self.register(register)
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        if std::mem::replace(self.register(register), value) != value {
            self.update(cx);
        }
    }

    fn registers(&self) -> Vec<Register> {
        let count = self.count() as u16;
        [(0, "PAGES"), (count, "TASK"), (count + 1, "PAGING"), (count + 2, "ROMOFF")]
            .map(|(number, name)| Register::new(number, name, ""))
            .into()
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        let (task, slots) = (usize::from(self.task) % self.config.tasks, self.config.boot.len());
        Some(format!("task {task} has the pages {:?}", &self.pages[task * slots..][..slots]))
    }

    fn fields(&mut self, f: &mut Fields) {
        let count = self.count();
        f.bytes("PAGES", &mut self.pages[..count]);
        f.value("TASK", &mut self.task);
        f.value("PAGING", &mut self.enable);
        f.value("ROMOFF", &mut self.hide);
    }
}
