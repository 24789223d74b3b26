/// A flow as the prior of some rows.
module internal Iklpd.Flows.FlowPrior

open Iklpd

/// More atoms resolve narrower posteriors, and each row pays for all of them.
let private atomCount = 16384

let atoms (flow: Flow) : Measure = Flow.toMeasure atomCount 0 flow

/// Component c after the flow's frame.
let private gaussian (frame: Frame) (mixture: MixtureLayer) (c: int) : Prior =
    let d = mixture.Dimension

    let rows, centre =
        Array.chunkBySize d frame.Factor, MixtureLayer.place mixture c (Array.zeroCreate d)

    Prior.gaussian
        (rows |> Array.mapi (fun i row -> frame.Mean[i] + Vec.dot row centre))
        [
            for k in 0 .. d - 1 ->
                rows
                |> Array.map (fun row -> row[k] * exp mixture.LogSds[k * mixture.Count + c])
        ]

/// Gaussians where those are exact, since a row that is far more precise than the prior falls between atoms.
let create (flow: Flow) (likelihood: Likelihood) : Prior =
    match Base.split flow.BaseDimension flow.Layers with
    | Base.Mixture mixture, [] when NpmleLoss.isConjugateToGaussians likelihood && Space.isUnconstrained flow.Space ->
        Prior.mix (
            mixture.LogWeights
            |> Array.mapi (fun c log -> exp log, gaussian flow.Frame mixture c)
        )
    | _ -> Prior.ofMeasure (atoms flow)
