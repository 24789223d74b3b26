namespace Iklpd.Flows

open System
open Iklpd

/// A flow with independent draws of it, weighted against the target.
type internal WeighedFlow =
    {
        Proposal: Proposal
        Sample: WeightedDraws
        /// log(π/q) at each draw.
        LogRatios: float[]
        TailShape: float
        Integral: LogEvidence
    }

    member this.EffectiveSize: float = 1.0 / Vec.dot this.Sample.Shares this.Sample.Shares
    member this.Efficiency: float = this.EffectiveSize / float this.LogRatios.Length

module internal Weighing =
    /// The first proposals, which show whether more are worth drawing.
    let private pilot = 1024

    /// For each draw that is asked for: the effective proposals that are sought, so that resampling seldom repeats one,
    /// and the most proposals. There are always enough to estimate k̂.
    let private effectivePerDraw = 1.15
    let private mostPerDraw = 3.0
    let private leastProposals = 4000

    /// Above this k̂, importance sampling needs impractically many draws (Vehtari et al., 2024).
    let private mostParetoK = 0.7

    /// With a smaller effective share of the draws, resampling repeats each too often; and with this, chains do better.
    let private leastEfficiency = 0.1
    let private goodEfficiency = 0.45

    let private weighted (proposal: Proposal) (draws: (float[] * float * float)[]) : WeighedFlow =
        let points, values, logRatios = Array.unzip3 draws
        let top = Vec.largest logRatios

        if top = -infinity then
            Require.reject "target" "It is NaN or has no mass at every draw of the flow."

        let smoothed, shape =
            ParetoSmoothing.smooth (logRatios |> Array.map (fun log -> exp (log - top)))

        let weights =
            Array.map2 (fun weight log -> if log = -infinity then 0.0 else weight) smoothed logRatios

        {
            Proposal = proposal
            Sample = WeightedDraws.independent points values (Vec.scale (1.0 / Array.sum weights) weights)
            LogRatios = logRatios
            TailShape = shape
            Integral = LogEvidence.ofRatios logRatios
        }

    /// Draws of a proposal, each with log π and log(π/q).
    let propose
        (density: FreeDensity)
        (proposal: Proposal)
        (random: Random)
        (count: int)
        : (float[] * float * float)[] =
        let points, logs = Array.unzip (proposal.Propose random count)

        density.Values points
        |> Array.mapi (fun j value -> points[j], value, (if logs[j] > -infinity then value - logs[j] else -infinity))

    /// A first look at a flow.
    let tryOut (inference: Inference) (proposal: Proposal) : WeighedFlow =
        weighted proposal (propose inference.Lenient proposal (inference.Stream 5) pilot)

    /// With as many draws as the fit needs.
    let complete (inference: Inference) (first: WeighedFlow) : WeighedFlow =
        let random = inference.Stream 4

        let count =
            max
                leastProposals
                (Checked.int (
                    float inference.Options.Draws
                    * min mostPerDraw (effectivePerDraw / first.Efficiency)
                ))

        [| pilot..pilot .. count - 1 |]
        |> Array.collect (fun start ->
            inference.Tracker.Report(Stage.Weighing, float start / float count)
            propose inference.Lenient first.Proposal random (min pilot (count - start)))
        |> Array.append (Array.zip3 first.Sample.Positions first.Sample.LogTargets first.LogRatios)
        |> weighted first.Proposal

    /// Why chains would do better.
    let doubts (weighed: WeighedFlow) : string list =
        [
            if weighed.Efficiency < goodEfficiency then
                sprintf "Only %.0f%% of the flow's draws are effective." (100.0 * weighed.Efficiency)
        ]

    /// What the weights themselves show to be wrong.
    let faults (weighed: WeighedFlow) : string list =
        [
            if weighed.TailShape > mostParetoK then
                sprintf "Pareto k̂ is %.2f, above 0.7: the flow misses part of the posterior's tails." weighed.TailShape
            if weighed.Efficiency < leastEfficiency then
                sprintf
                    "The flow is a poor match: its %d draws are worth only %.0f from the posterior."
                    weighed.LogRatios.Length
                    weighed.EffectiveSize
        ]
