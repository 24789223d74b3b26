namespace Iklpd.Flows

open System
open Iklpd

/// A flow with independent draws of it, weighted against the target.
type internal WeighedFlow =
    {
        Map: FlowCoordinates
        Sample: WeightedDraws
        /// log(π/q) at each draw.
        LogRatios: float[]
        TailShape: float
        Integral: LogEvidence
    }

    member this.EffectiveSize: float = 1.0 / Vec.dot this.Sample.Shares this.Sample.Shares
    member this.Efficiency: float = this.EffectiveSize / float this.LogRatios.Length

    /// The share of the draws at which the target was NaN or had no mass.
    member this.Massless: float =
        this.LogRatios
        |> Array.averageBy (fun log -> if log = -infinity then 1.0 else 0.0)

module internal Weighing =
    /// Weighted proposals for each draw, so that resampling seldom repeats one; and at least enough to estimate k̂.
    let private proposalsPerDraw = 3.0
    let private leastProposals = 4000

    /// At this efficiency and k̂, so many for each draw do as well.
    let private highEfficiency = 0.9
    let private lowParetoK = 0.3
    let private fewPerDraw = 1.3

    /// Above this k̂, importance sampling needs impractically many draws (Vehtari et al., 2024).
    let private mostParetoK = 0.7

    /// With a smaller effective share of the draws, resampling repeats each too often.
    let private leastEfficiency = 0.1

    /// Proposals between two reports of progress.
    let private batch = 2048

    let private weighted (flow: FlowCoordinates) (draws: (float[] * float * float)[]) : WeighedFlow =
        let points, values, logRatios = Array.unzip3 draws
        let top = Vec.largest logRatios

        if top = -infinity then
            Require.reject "target" "It is NaN or has no mass at every draw of the flow."

        let smoothed, shape =
            ParetoSmoothing.smooth (logRatios |> Array.map (fun log -> exp (log - top)))

        let weights =
            Array.map2 (fun weight log -> if log = -infinity then 0.0 else weight) smoothed logRatios

        {
            Map = flow
            Sample =
                {
                    Positions = points
                    LogTargets = values
                    Shares = Vec.scale (1.0 / Array.sum weights) weights
                    ChainLength = 1
                }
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

        if not (Array.forall Vec.allFinite points) then
            raise (ArithmeticException Flow.Overflow)

        density.Values points
        |> Array.mapi (fun j value -> points[j], value, (if logs[j] > -infinity then value - logs[j] else -infinity))

    let weigh (inference: Inference) (density: FreeDensity) (map: FlowCoordinates) : WeighedFlow =
        let random = inference.Stream 4

        let countFor (perDraw: float) =
            max leastProposals (Checked.int (perDraw * float inference.Options.Draws))

        let few, many = countFor fewPerDraw, countFor proposalsPerDraw

        let between (first: int) (last: int) =
            [| first..batch .. last - 1 |]
            |> Array.collect (fun start ->
                inference.Report(Stage.Weighing, float start, float many)
                propose density map.Proposal random (min batch (last - start)))

        let first = between 0 few

        match weighted map first with
        | weighed when weighed.Efficiency >= highEfficiency && weighed.TailShape <= lowParetoK -> weighed
        | _ -> weighted map (Array.append first (between few many))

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
