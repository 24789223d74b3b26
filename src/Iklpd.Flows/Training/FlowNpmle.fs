namespace Iklpd.Flows

open Iklpd

/// A smooth mixing density: IKLPD on the NPMLE loss, by a flow.
[<RequireQualifiedAccess>]
module FlowNpmle =
    /// An untrained flow in the likelihood's domain that covers the rows.
    let start (architecture: Architecture) (seed: int) (likelihood: Likelihood) : Flow =
        Flow.create
            architecture
            seed
            (Space.ofDomain likelihood.Domain)
            (NpmleLoss.normalStart likelihood ||> Flow.diagonal)

    /// The mixture that `fit` trains. Its 128 components for one parameter, or 256 for more, get a few particles each.
    let private mixtureFor (likelihood: Likelihood) : Architecture =
        Architecture.Mixture(if likelihood.Domain.Dimension = 1 then 128 else 256)

    /// 1,024 particles, and steps that grow longer.
    let options: FlowOptions =
        FlowOptions.defaults
        |> FlowOptions.particles 1024
        |> FlowOptions.iterations (fun k -> 90 * min k 5)

    /// τ from 10, growing tenfold.
    let schedule: Schedule = Schedule.geometric 10.0 10.0

    /// The last of these steps has τ = 1e5, at which the KL term hardly holds the flow back.
    let private steps = 5

    let private iterates
        (options: FlowOptions)
        (stepSizes: Schedule)
        (monitor: FitMonitor)
        (stage: string)
        (mostSteps: int)
        (likelihood: Likelihood)
        : seq<Iterate<Flow>> =
        let reporting =
            { options with
                OnIteration = fun taken -> monitor.Report(stage, taken / float mostSteps)
            }

        start (mixtureFor likelihood) options.Seed likelihood
        |> Run.iterates (FlowStep.retrain reporting (Functional.npmle likelihood)) stepSizes

    let private monitored (options: FlowOptions) (run: FitMonitor -> RunResult<Flow>) : RunResult<Flow> =
        let monitor = FitMonitor(options.Token, options.Progress)
        let result = run monitor

        if result.Reason.IsCancelled then
            raise (CancelledException(result, monitor.Token))

        monitor.Finish()
        result

    /// Five steps of Algorithm 1 on a mixture of Gaussians. It counts as converged if the variance of D ends below
    /// 0.001, and the estimate of the gap below 0.05: too few components can meet the first rule far from the NPMLE.
    let fitWith (options: FlowOptions) (likelihood: Likelihood) : RunResult<Flow> =
        monitored options (fun monitor ->
            let converged =
                Stop.afterBurnIn (steps - 1) (Stop.varianceBelow 1e-3 &&& Stop.gapBelow 0.05)

            iterates options schedule monitor "training" steps likelihood
            |> HeldOutStop.until monitor converged steps)

    let fit (seed: int) (likelihood: Likelihood) : RunResult<Flow> =
        fitWith (FlowOptions.seed seed options) likelihood

    /// Stops where the likelihood of held-out rows does, which is well short of the NPMLE. A fifth of the rows choose
    /// the number of steps, and all rows then take that many. It counts as converged if the held-out likelihood
    /// stopped rising.
    let fitHeldOutWith (options: FlowOptions) (likelihood: Likelihood) : RunResult<Flow> =
        monitored options (fun monitor ->
            HeldOutStop.run options.Seed monitor (iterates options HeldOutStop.schedule) likelihood)

    let fitHeldOut (seed: int) (likelihood: Likelihood) : RunResult<Flow> =
        fitHeldOutWith (FlowOptions.seed seed options) likelihood

    /// The posterior of each row with a flow as its prior, in order and lazily. A mixture resolves rows of any
    /// precision. Any other flow stands as 16,384 atoms of Flow.toMeasure.
    let posteriors (prior: Flow) (likelihood: Likelihood) : seq<RowPosterior> =
        Prior.posteriors (FlowPrior.create prior) (Dataset.create likelihood)
