//! Running Cranelift, on this thread or on one of its own.

use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::time::{Duration, Instant};

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;

use crate::Unavailable;
use crate::counted::Ledger;
use crate::lower::{self, Linkage};
use crate::plan::Plan;
use crate::side_table::SideTable;

/// Describes the host to Cranelift, if it has a back end for it.
pub fn host() -> Result<OwnedTargetIsa, Unavailable> {
    let refused = |cause: &dyn std::fmt::Display| {
        Unavailable(format!("Cranelift cannot compile for this host: {cause}"))
    };
    let mut flags = settings::builder();

    let choices = [
        ("opt_level", "none"),
        ("enable_verifier", "false"),
        ("unwind_info", "false"),
        ("enable_pinned_reg", "true"),
        // Tail calls need it.
        ("preserve_frame_pointers", "true"),
    ];
    for (name, value) in choices {
        flags.set(name, value).map_err(|error| refused(&error))?;
    }
    let builder = cranelift_native::builder().map_err(|error| refused(&error))?;
    let isa = builder.finish(settings::Flags::new(flags)).map_err(|error| refused(&error))?;
    match obstacle(isa.name(), isa.pointer_type() == I64) {
        Some(cause) => Err(refused(&cause)),
        None => Ok(isa),
    }
}

/// Why our code cannot run with one of Cranelift's back ends, if it cannot.
pub fn obstacle(back_end: &str, has_wide_pointers: bool) -> Option<String> {
    match back_end {
        _ if !has_wide_pointers => Some("its pointers are not 64 bits wide".into()),
        "x64" | "aarch64" => None,
        _ => Some(format!("its {back_end} back end has no pinned register")),
    }
}

pub struct Job {
    pub plan: Plan,
    pub linkage: Linkage,
}

/// Host code that refers to nothing by name, and so can be put anywhere.
pub struct Compiled {
    pub code: Vec<u8>,
    pub table: Box<SideTable>,
    /// The counters that it adds to, if it counts.
    pub ledger: Option<Ledger>,
    /// The code that enters it.
    pub trampoline: Vec<u8>,
    /// Its IR and its assembly language, if the options ask for listings.
    pub texts: Option<(String, String)>,
    pub time: Duration,
}

struct Backend {
    isa: OwnedTargetIsa,
    context: Context,
    builder: FunctionBuilderContext,
    trampoline: Vec<u8>,
}

impl Backend {
    fn new(isa: OwnedTargetIsa) -> Self {
        Self {
            isa,
            context: Context::new(),
            builder: FunctionBuilderContext::new(),
            trampoline: Vec::new(),
        }
    }

    fn compile(&mut self, job: &Job) -> Compiled {
        let start = Instant::now();
        if self.trampoline.is_empty() {
            lower::trampoline(&*self.isa, &mut self.context.func, &mut self.builder);
            self.trampoline = self.finish().0;
        }
        let (table, counters) = lower::region(
            &job.plan,
            job.linkage,
            &*self.isa,
            &mut self.context.func,
            &mut self.builder,
        );
        if job.plan.options.eager
            && let Err(errors) = self.context.verify(&*self.isa)
        {
            panic!("the lowering made IR that Cranelift refuses: {errors}");
        }
        let ir = job.plan.options.listings.then(|| self.context.func.display().to_string());
        self.context.set_disasm(ir.is_some());
        let (code, host) = self.finish();
        Compiled {
            code,
            table,
            ledger: job.plan.options.counts.then(|| Ledger::new(&job.plan, counters)),
            trampoline: self.trampoline.clone(),
            texts: ir.zip(host),
            time: start.elapsed(),
        }
    }

    fn finish(&mut self) -> (Vec<u8>, Option<String>) {
        let compiled = match self.context.compile(&*self.isa, &mut ControlPlane::default()) {
            Ok(compiled) => compiled,
            Err(error) => panic!("the lowering made IR that Cranelift refuses: {error:?}"),
        };
        assert!(compiled.buffer.relocs().is_empty(), "compiled code must need no relocation");
        let result = (compiled.code_buffer().to_vec(), compiled.vcode.clone());
        self.context.clear();
        result
    }
}

/// Compiles one job at a time.
pub struct Compiler {
    isa: OwnedTargetIsa,
    /// Whether to try for a second thread.
    background: bool,
    here: Option<Box<Backend>>,
    worker: Option<(Sender<Job>, Receiver<Compiled>)>,
    done: Option<Compiled>,
}

impl Compiler {
    pub fn new(isa: OwnedTargetIsa, background: bool) -> Self {
        Self { isa, background, here: None, worker: None, done: None }
    }

    /// Whether compiling leaves the guest running. The first call starts the thread, which ends
    /// after its job once the compiler is dropped.
    pub fn is_concurrent(&mut self) -> bool {
        if std::mem::take(&mut self.background)
            && std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1)
        {
            let ((jobs, inbox), (outbox, results)) = (channel::<Job>(), channel());
            let isa = self.isa.clone();
            let work = move || {
                let mut backend = Backend::new(isa);
                inbox.iter().try_for_each(|job| outbox.send(backend.compile(&job)).ok())
            };
            let thread = std::thread::Builder::new().name("jit68-compiler".into()).spawn(work);
            self.worker = thread.ok().map(|_| (jobs, results));
        }
        self.worker.is_some()
    }

    /// Compiles on this thread.
    pub fn compile(&mut self, job: &Job) -> Compiled {
        self.here.get_or_insert_with(|| Box::new(Backend::new(self.isa.clone()))).compile(job)
    }

    /// Starts a job. The last one's result must have been taken.
    pub fn submit(&mut self, job: Job) {
        match &self.worker {
            Some((jobs, _)) => jobs.send(job).expect("the compiler thread has panicked"),
            None => self.done = Some(self.compile(&job)),
        }
    }

    /// The job's result, if it is ready.
    pub fn take(&mut self) -> Option<Compiled> {
        self.done.take().or_else(|| match self.worker.as_ref()?.1.try_recv() {
            Err(TryRecvError::Disconnected) => panic!("the compiler thread has panicked"),
            result => result.ok(),
        })
    }
}
