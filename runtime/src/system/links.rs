//! Which devices drive and listen to which pins.

use super::Group;
use super::pins::MAX_GROUPS;

/// What one device does with one group. Each mask has a bit for each pin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub group: Group,
    pub device: u8,
    pub low: u8,
    pub high: u8,
    pub listens: u8,
    /// Of the pins that it listens to, those that are [tied](super::Context::tie).
    pub tied: u8,
}

/// Every link, by group and then by device.
pub(super) struct Links {
    all: Vec<Link>,
    /// Where each group's links start, and where the last one's end.
    starts: [u16; MAX_GROUPS + 1],
    /// For each device, a guess at the link that it wants next.
    recent: [u16; RECENT],
}

const RECENT: usize = 32;

impl Default for Links {
    fn default() -> Self {
        Self { all: Vec::new(), starts: [0; MAX_GROUPS + 1], recent: [0; RECENT] }
    }
}

impl Links {
    pub fn copy_from(&mut self, other: &Self) {
        self.all.clone_from(&other.all);
        self.starts = other.starts;
    }

    pub fn all_mut(&mut self) -> &mut [Link] {
        &mut self.all
    }

    #[inline]
    pub fn of(&self, group: Group) -> &[Link] {
        &self.all[self.starts[group.index()].into()..self.starts[group.index() + 1].into()]
    }

    /// One of a group's links, by its place among them.
    #[inline]
    pub fn get(&self, group: Group, place: usize) -> Option<&Link> {
        self.all
            .get(usize::from(self.starts[group.index()]) + place)
            .filter(|link| link.group == group)
    }

    /// A device's link to a group, which is made if there is none.
    #[inline(always)]
    pub fn entry(&mut self, group: Group, device: u8) -> &mut Link {
        // A device mostly drives the pins that it drove last.
        let index = usize::from(self.recent[usize::from(device) % RECENT]);
        match self.all.get(index) {
            Some(link) if (link.group, link.device) == (group, device) => &mut self.all[index],
            _ => self.find(group, device),
        }
    }

    #[inline(never)]
    fn find(&mut self, group: Group, device: u8) -> &mut Link {
        let index = match self.of(group).iter().position(|link| link.device == device) {
            Some(place) => usize::from(self.starts[group.index()]) + place,
            None => self.insert(group, device),
        };
        self.recent[usize::from(device) % RECENT] = index as u16;
        &mut self.all[index]
    }

    #[cold]
    fn insert(&mut self, group: Group, device: u8) -> usize {
        let index = self.all.partition_point(|link| (link.group, link.device) < (group, device));
        self.all.insert(index, Link { group, device, low: 0, high: 0, listens: 0, tied: 0 });
        self.starts[group.index() + 1..].iter_mut().for_each(|start| *start += 1);
        index
    }
}
