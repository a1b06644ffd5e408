//! Campaigns, and the checks that Python gives them.

use std::path::PathBuf;
use std::ptr::NonNull;
use std::sync::Mutex;
use std::time::Duration;

use jit68_api::{CampaignStatus, Error, Finding, Fuzzer, Machine, MachineView};
use pyo3::prelude::*;

use crate::device::PyDevice;
use crate::error::{Pending, raise, try_lock};
use crate::loan::Loan;
use crate::machine::{Core, known_register};

/// One of a campaign's machines, for one call of a check.
#[pyclass(frozen)]
#[derive(Default)]
pub struct View(Loan<MachineView<'static>>);

#[pymethods]
impl View {
    #[getter]
    fn cycles(&self) -> PyResult<u64> {
        self.0.with(|view| view.cycles())
    }

    #[getter]
    fn _last_address(&self) -> PyResult<u16> {
        self.0.with(|view| view.last_address())
    }

    fn _address(&self, text: &str) -> PyResult<u16> {
        self.0.with(|view| view.address(text))?.map_err(raise)
    }

    fn _register_names(&self) -> PyResult<Vec<&'static str>> {
        self.0.with(|view| view.registers().map(|(name, _)| name).collect())
    }

    fn _register(&self, name: &str) -> PyResult<u16> {
        self.0
            .with(|view| known_register(name, view.register(name), || view.registers()))?
            .map_err(raise)
    }

    fn _read(&self, address: u16) -> PyResult<u8> {
        self.0.with(|view| view.read(address))
    }

    fn _read_bytes(&self, first: u16, count: usize) -> PyResult<Vec<u8>> {
        self.0.with(|view| (first..=u16::MAX).take(count).map(|at| view.read(at)).collect())
    }

    fn _pin_names(&self) -> PyResult<Vec<String>> {
        self.0.with(|view| view.pins().map(Into::into).collect())
    }

    fn _pin(&self, name: &str) -> PyResult<bool> {
        self.0.with(|view| view.pin(name))?.map_err(raise)
    }

    fn output(&self, port: &str) -> PyResult<Vec<u8>> {
        self.0.with(|view| view.output(port).map(Into::into))?.map_err(raise)
    }

    fn device(&self, py: Python<'_>, name: &str) -> PyResult<Option<Py<PyAny>>> {
        self.0.with(|view| view.device(name).map(|it: &PyDevice| it.object.clone_ref(py)))
    }
}

/// A check's name, its address if it has one, and a function from a [`View`] to whether it holds.
type Check = (String, Option<u16>, Py<PyAny>);

fn fuzzer<'a>(
    machine: &'a Machine,
    checks: Vec<Check>,
    pending: &Pending,
) -> Result<Fuzzer<'a>, Error> {
    checks.into_iter().try_fold(Fuzzer::new(machine)?, |fuzzer, (name, at, function)| {
        let pending = pending.clone();
        let holds = move |mut view: MachineView| {
            let answer = Python::attach(|py| {
                let lent = Bound::new(py, View::default())?;
                let call = || function.bind(py).call1((&lent,));
                // SAFETY: `view` is this closure's own, and `View`'s methods keep nothing of it.
                unsafe { lent.get().0.during(py, NonNull::from(&mut view).cast(), call) }?
                    .is_truthy()
            });
            // A check that is itself at fault has found nothing.
            pending.keep(answer).unwrap_or(true)
        };
        match at {
            Some(address) => fuzzer.check_at(&name, address, holds),
            None => fuzzer.check(&name, holds),
        }
    })
}

type FindingRow = (PathBuf, String, Vec<Vec<u8>>);
type StatusRow = (u64, u64, u64, usize, usize, usize, usize, usize);
/// The findings, the crashes' files, where the search is stuck, and what was excused.
type Ending = (Vec<FindingRow>, Vec<PathBuf>, Option<String>, Vec<String>);

fn finding_row(finding: Finding) -> FindingRow {
    (finding.file, finding.cause, finding.input)
}

fn status_row(it: CampaignStatus) -> StatusRow {
    (
        it.runs,
        it.instructions,
        it.edges,
        it.corpus,
        it.crashes,
        it.instructions_reached,
        it.instructions_known,
        it.instructions_in_image,
    )
}

/// Uses a machine without the GIL, which a campaign's threads need for devices and checks.
fn detached<R: Send>(
    py: Python<'_>,
    machine: &Core,
    act: impl FnOnce(&Machine) -> Result<R, Error> + Send,
) -> PyResult<R> {
    let _running = machine.begin_run()?;
    py.detach(|| machine.with(|machine| act(machine)))
}

#[pyfunction]
pub fn replay(
    py: Python<'_>,
    machine: &Core,
    file: PathBuf,
    checks: Vec<Check>,
) -> PyResult<Option<FindingRow>> {
    let found =
        detached(py, machine, |inner| fuzzer(inner, checks, &machine.pending)?.replay(file))?;
    Ok(found.map(finding_row))
}

/// The options that are not keys of the `[fuzz]` table.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    seed: Option<u64>,
    runs: Option<u64>,
    cores: usize,
    stop_on_crash: bool,
    listen: Option<String>,
    join: Option<String>,
}

#[pyclass(frozen)]
pub struct Campaign {
    inner: Mutex<Option<jit68_api::Campaign>>,
    pending: Pending,
    #[pyo3(get)]
    seed: u64,
}

impl Campaign {
    fn with<R: Send>(
        &self,
        py: Python<'_>,
        act: impl FnOnce(&mut jit68_api::Campaign) -> Result<R, Error> + Send,
    ) -> PyResult<R> {
        let result = py.detach(|| {
            let mut slot = try_lock(&self.inner, "the campaign is in use")?;
            act(slot.as_mut().ok_or_else(|| crate::error::busy("the campaign is closed"))?)
                .map_err(raise)
        });
        self.pending.check()?;
        result
    }
}

#[pymethods]
impl Campaign {
    #[new]
    fn new(
        py: Python<'_>,
        machine: &Core,
        out: PathBuf,
        settings: Vec<(String, String)>,
        checks: Vec<Check>,
        options: Options,
    ) -> PyResult<Self> {
        let campaign = detached(py, machine, |inner| {
            let mut fuzzer = fuzzer(inner, checks, &machine.pending)?;
            fuzzer = settings.iter().try_fold(fuzzer, |it, (key, value)| it.set(key, value))?;
            fuzzer = options.seed.into_iter().fold(fuzzer, Fuzzer::seed);
            fuzzer = options.runs.into_iter().fold(fuzzer, Fuzzer::runs);
            fuzzer = options.listen.as_deref().into_iter().fold(fuzzer, Fuzzer::listen);
            fuzzer = options.join.as_deref().into_iter().fold(fuzzer, Fuzzer::join);
            fuzzer.cores(options.cores).stop_on_crash(options.stop_on_crash).start(out)
        })?;
        Ok(Self {
            seed: campaign.seed(),
            inner: Some(campaign).into(),
            pending: machine.pending.clone(),
        })
    }

    fn wait(&self, py: Python<'_>, milliseconds: u64) -> PyResult<bool> {
        self.with(py, |campaign| Ok(campaign.wait(Duration::from_millis(milliseconds))))
    }

    fn status(&self, py: Python<'_>) -> PyResult<StatusRow> {
        self.with(py, |campaign| Ok(status_row(campaign.status())))
    }

    fn finish(&self, py: Python<'_>) -> PyResult<(StatusRow, Ending)> {
        self.with(py, |campaign| {
            let status = status_row(campaign.finish()?);
            let findings = campaign.take_findings().into_iter().map(finding_row).collect();
            let (stuck, excused) =
                (campaign.stuck().map(String::from), campaign.excused().to_vec());
            Ok((status, (findings, campaign.crash_files(), stuck, excused)))
        })
    }

    /// Ends it at once, and forgets any exception that its workers have raised meanwhile.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        let campaign = try_lock(&self.inner, "the campaign is in use")?.take();
        py.detach(|| drop(campaign));
        drop(self.pending.check());
        Ok(())
    }
}

impl Drop for Campaign {
    fn drop(&mut self) {
        Python::attach(|py| drop(self.close(py)));
    }
}
