namespace Iklpd.Flows

open System.Threading
open Iklpd

/// A smooth mixing density: IKLPD on the NPMLE loss, by a flow.
[<RequireQualifiedAccess>]
module FlowNpmle =
    /// A row's estimate is moved off a bound by a likelihood's width, but by at most this share of the axis.
    let private mostMargin = 0.25

    /// Rows with equal estimates would otherwise give a start with no width on a bounded axis.
    let private leastFreeSd = 0.1

    /// A row's own best variance is the floor, which says nothing. So log v starts this far below that of all rows, with
    /// this standard deviation.
    let private logVarianceShift = 1.0
    let private logVarianceSd = 1.5

    /// An untrained flow in the likelihood's domain that covers the rows.
    let start (architecture: Architecture) (seed: int) (likelihood: Likelihood) : Flow =
        likelihood.Rows.RequireOwn(nameof likelihood, "flow as their prior")
        let family, domain = likelihood.Family, likelihood.Domain
        let typical = Array.tryHead family.Seeds

        // Mean and sd of the rows' own estimates on the unconstrained scale, after moving them off the bounds.
        let moments (k: int) =
            let low, high, transform = domain.Low[k], domain.High[k], family.Transforms[k]

            let margin (bound: float) (sign: float) =
                min (mostMargin * (high - low)) (abs (Transform.move transform bound (sign * family.Widths[k]) - bound))

            let free (x: float) =
                (if low > -infinity then
                     log (max (x - low) (margin low 1.0))
                 else
                     0.0)
                - (if high < infinity then
                       (if low > -infinity then 1.0 else -1.0)
                       * log (max (high - x) (margin high -1.0))
                   else
                       0.0)

            let isBounded = low > -infinity || high < infinity

            let unconstrained = if isBounded then free else id

            let floor =
                if isBounded then
                    leastFreeSd
                else
                    Transform.offset transform 0.0 family.Widths[k]

            match transform, typical with
            | Logarithmic, Some seed -> free seed[k] - logVarianceShift, logVarianceSd
            | _ ->
                let mean = likelihood.Rows.MeanOfBest(k, unconstrained)
                mean, max floor (sqrt (likelihood.Rows.MeanOfBest(k, fun x -> pown (unconstrained x - mean) 2)))

        Flow.create
            architecture
            seed
            (Space.ofDomain domain)
            (Array.init domain.Dimension moments |> Array.unzip ||> Flow.diagonal)

    /// Coupling blocks that suit a mixing density, as Algorithm 2 needs them.
    let architecture: Architecture = Architecture.Spline(4, 32)

    /// The mixture that `fit` trains. Its 128 components for one parameter, or 256 for more, get a few particles each.
    let architectureFor (likelihood: Likelihood) : Architecture =
        Architecture.Mixture(if likelihood.Domain.Dimension = 1 then 128 else 256)

    /// 1,024 particles, and steps that grow longer.
    let options: FlowOptions =
        FlowOptions.defaults
        |> FlowOptions.particles 1024
        |> FlowOptions.iterations (fun k -> 90 * min k 5)

    /// τ from 10, growing tenfold.
    let schedule: Schedule = Schedule.geometric 10.0 10.0

    let private afterFive (converged: Stop<'Measure>) : Stop<'Measure> =
        Stop.afterBurnIn 4 converged ||| Stop.afterSteps 5

    /// Five steps. Coupling blocks bring the gap, an estimate of sup D − 1, down only slowly. So the run counts as
    /// converged by the paper's rule: if D ends with a variance below 0.001.
    let stop<'Measure> : Stop<'Measure> = afterFive (Stop.varianceBelow 1e-3)

    let private iterates
        (options: FlowOptions)
        (steps: Schedule)
        (progress: Iterate<Flow> -> unit)
        (token: CancellationToken)
        (likelihood: Likelihood)
        : seq<Iterate<Flow>> =
        start (architectureFor likelihood) options.Settings.Seed likelihood
        |> Run.iterates (FlowStep.retrain options (Functional.npmle likelihood) |> Step.cancelledBy token) steps
        |> Seq.map (fun iterate ->
            progress iterate
            iterate)

    /// Five steps of Algorithm 1 on this module's mixture. It counts as converged if the variance of D ends below 0.001, and
    /// the estimate of the gap below 0.05: too few components can meet the first rule far from the NPMLE.
    let fitReporting
        (options: FlowOptions)
        (progress: Iterate<Flow> -> unit)
        (token: CancellationToken)
        (likelihood: Likelihood)
        : RunResult<Flow> =
        iterates options schedule progress token likelihood
        |> Run.until (
            Stop.cancelled token
            ||| afterFive (Stop.varianceBelow 1e-3 &&& Stop.gapBelow 0.05)
        )

    let fitWith (options: FlowOptions) (likelihood: Likelihood) : RunResult<Flow> =
        fitReporting options ignore CancellationToken.None likelihood

    let fit (seed: int) (likelihood: Likelihood) : RunResult<Flow> =
        fitWith (FlowOptions.seed seed options) likelihood

    /// Stops where the likelihood of held-out rows does, which is well short of the NPMLE. A fifth of the rows choose
    /// the number of steps, and all rows then take that many. `progress` sees both runs. It counts as converged if the
    /// held-out likelihood stopped rising.
    let fitHeldOutReporting
        (options: FlowOptions)
        (progress: Iterate<Flow> -> unit)
        (token: CancellationToken)
        (likelihood: Likelihood)
        : RunResult<Flow> =
        HeldOutStop.run options.Settings.Seed token (iterates options HeldOutStop.schedule progress token) likelihood

    let fitHeldOut (seed: int) (likelihood: Likelihood) : RunResult<Flow> =
        fitHeldOutReporting (FlowOptions.seed seed options) ignore CancellationToken.None likelihood

    /// The posterior of each row with a flow as its prior, in order and lazily. For normal rows and a mixture with no
    /// bounds it is exact. Otherwise the prior is 16,384 atoms of Flow.toMeasure.
    let posteriors (prior: Flow) (likelihood: Likelihood) : seq<RowPosterior> =
        Posteriors.under 0.0 (FlowPrior.create prior likelihood) [] likelihood
