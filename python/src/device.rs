//! Devices that are written in Python.

use std::ptr::NonNull;

use jit68_api::{Device, Error, ErrorKind, Level};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString};
use pyo3::{IntoPyObjectExt, intern};

use crate::error::{Pending, invalid, raise};
use crate::loan::Loan;

/// What a device can see and do. It lasts only for the call that it is given to.
#[pyclass(frozen, module = "jit68")]
#[derive(Default)]
pub struct Context(Loan<jit68_api::Context<'static>>);

/// `None` lets go of a pin.
pub fn level(high: Option<bool>) -> Level {
    high.map_or(Level::Float, |high| if high { Level::High } else { Level::Low })
}

#[pymethods]
impl Context {
    /// The bus cycles since power-on. In an access, it is the cycle on which the access falls.
    #[getter]
    fn now(&self) -> PyResult<u64> {
        self.0.with(|cx| cx.now())
    }

    /// Ask for one call of `wake` at `cycle`, in place of any asked for before. None is never.
    fn wake_at(&self, cycle: Option<u64>) -> PyResult<()> {
        self.0.with(|cx| cx.wake_at(cycle.unwrap_or(u64::MAX)))
    }

    /// Drive one of the machine's pins, or with None let it go. Driving IRQ low interrupts.
    fn drive_pin(&self, name: &str, high: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        let level = level(high.map(|high| high.is_truthy()).transpose()?);
        self.0.with(|cx| cx.drive_pin(name, level))?.map_err(raise)
    }

    /// Whether one of the machine's pins is high.
    fn pin(&self, name: &str) -> PyResult<bool> {
        self.0.with(|cx| cx.pin(name))?.map_err(raise)
    }

    /// Promise, in a read, that it changes nothing and gives the same byte before `cycle`, or for
    /// ever, unless the device is woken or written. A loop that polls the register is then skipped.
    #[pyo3(signature = (cycle=None))]
    fn steady_until(&self, cycle: Option<u64>) -> PyResult<()> {
        self.0.with(|cx| cx.steady_until(cycle.unwrap_or(u64::MAX)))
    }

    /// End the run after the instruction in progress, with Stop.REQUESTED.
    fn stop(&self) -> PyResult<()> {
        self.0.with(|cx| cx.stop())
    }

    /// The next byte that was sent to the device's serial port. A fuzzer ends its run at None.
    fn take_input(&self) -> PyResult<Option<u8>> {
        self.0.with(|cx| cx.take_input())
    }

    /// Add a byte to the output of the device's serial port.
    fn send_output(&self, byte: u8) -> PyResult<()> {
        self.0.with(|cx| cx.send_output(byte))
    }
}

/// An instance of `jit68.Device`. Its exceptions end the run, and come out of it.
pub struct PyDevice {
    pub object: Py<PyAny>,
    pub pending: Pending,
}

impl PyDevice {
    /// Calls `method` with `numbers` and then a context, and reads its answer.
    fn call<R>(
        &self,
        method: fn(Python<'_>) -> &Bound<'_, PyString>,
        numbers: &[u16],
        cx: &mut jit68_api::Context,
        answer: impl FnOnce(Bound<'_, PyAny>) -> PyResult<R>,
    ) -> Option<R> {
        let result = Python::attach(|py| {
            let (object, context) = (self.object.bind(py), Bound::new(py, Context::default())?);
            let call = || match *numbers {
                [] => object.call_method1(method(py), (&context,)),
                [register] => object.call_method1(method(py), (register, &context)),
                [register, value, ..] => {
                    object.call_method1(method(py), (register, value, &context))
                }
            };
            // SAFETY: `cx` is borrowed for the whole call, and `Context`'s methods keep nothing of it.
            answer(unsafe { context.get().0.during(py, NonNull::from(&mut *cx).cast(), call) }?)
        });
        self.pending.keep(result).or_else(|| {
            cx.stop();
            None
        })
    }

    /// Calls a function of `jit68._device` with the device and `other`.
    fn help<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        other: Py<PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        py.import(intern!(py, "jit68._device"))?.call_method1(name, (&self.object, other))
    }

    fn byte(&self, answer: Bound<'_, PyAny>) -> PyResult<u8> {
        answer.extract().map_err(|_: PyErr| {
            let class = self.object.bind(answer.py()).get_type();
            invalid(format_args!("a register of {class} holds 0 to 255, not {answer:?}"))
        })
    }
}

impl Device for PyDevice {
    fn reset(&mut self, cx: &mut jit68_api::Context) {
        self.call(|py| intern!(py, "reset"), &[], cx, |_| Ok(()));
    }

    fn read(&mut self, register: u16, cx: &mut jit68_api::Context) -> u8 {
        self.call(|py| intern!(py, "read"), &[register], cx, |it| self.byte(it)).unwrap_or(0xFF)
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut jit68_api::Context) {
        self.call(|py| intern!(py, "write"), &[register, value.into()], cx, |_| Ok(()));
    }

    fn wake(&mut self, cx: &mut jit68_api::Context) {
        self.call(|py| intern!(py, "wake"), &[], cx, |_| Ok(()));
    }

    fn peek(&self, register: u16) -> u8 {
        let peek =
            |py: Python<'_>| self.byte(self.object.bind(py).call_method1("peek", (register,))?);
        self.pending.keep(Python::attach(peek)).unwrap_or(0xFF)
    }

    fn has_serial_port(&self) -> bool {
        let ask = |py: Python<'_>| self.object.bind(py).getattr("has_serial_port")?.is_truthy();
        self.pending.keep(Python::attach(ask)).unwrap_or(false)
    }

    fn save_state(&self) -> Option<Vec<u8>> {
        let save = |py: Python<'_>| self.help(py, "encode", false.into_py_any(py)?)?.extract();
        self.pending.keep(Python::attach(save))?
    }

    fn load_state(&mut self, state: &[u8]) -> Result<(), Error> {
        Python::attach(|py| {
            self.help(py, "decode", PyBytes::new(py, state).into_any().unbind()).map(drop)
        })
        .map_err(|error| Error::new(ErrorKind::Format, error))
    }
}

impl Clone for PyDevice {
    fn clone(&self) -> Self {
        Python::attach(|py| {
            let copy = self.pending.keep(self.help(py, "copy_into", py.None()));
            let object = copy.map_or_else(|| self.object.clone_ref(py), Bound::unbind);
            Self { object, pending: self.pending.clone() }
        })
    }

    /// The user holds the object, so it keeps its identity.
    fn clone_from(&mut self, source: &Self) {
        let copy =
            |py: Python<'_>| source.help(py, "copy_into", self.object.clone_ref(py)).map(drop);
        self.pending.keep(Python::attach(copy));
    }
}
