namespace Iklpd.Flows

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

    let architecture: Architecture = Architecture.Spline(4, 32)

    /// 1,024 particles, and steps that grow longer.
    let options: FlowOptions =
        FlowOptions.defaults
        |> FlowOptions.particles 1024
        |> FlowOptions.iterations (fun k -> 90 * min k 5)

    /// τ from 10, growing tenfold.
    let schedule: Schedule = Schedule.geometric 10.0 10.0

    /// Five steps. A density brings the gap, an estimate of sup D − 1, down only slowly. So the run counts as
    /// converged by the paper's rule: if D ends with a variance below 0.001.
    let stop<'Measure> : Stop<'Measure> =
        Stop.afterBurnIn 4 (Stop.varianceBelow 1e-3) ||| Stop.afterSteps 5

    /// Algorithm 1 with this module's architecture, schedule and stopping rule.
    let fitWith (options: FlowOptions) (likelihood: Likelihood) : RunResult<Flow> =
        start architecture options.Settings.Seed likelihood
        |> Run.iterates (FlowStep.retrain options (Functional.npmle likelihood)) schedule
        |> Run.until stop

    let fit (seed: int) (likelihood: Likelihood) : RunResult<Flow> =
        fitWith (FlowOptions.seed seed options) likelihood
