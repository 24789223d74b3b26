/// A flow as the prior of some rows.
module internal Iklpd.Flows.FlowPrior

open Iklpd

/// More atoms resolve narrower posteriors, and each row pays for all of them.
let private atomCount = 16384

let atoms (flow: Flow) : Measure = Flow.toMeasure atomCount 0 flow

/// Component c after the flow's frame, with each coordinate times a sign.
let private gaussian (signs: float[]) (frame: Frame) (mixture: MixtureLayer) (c: int) : Prior =
    let d = mixture.Dimension

    let rows, centre =
        Array.chunkBySize d frame.Factor, MixtureLayer.place mixture c (Array.zeroCreate d)

    Prior.gaussian
        (rows
         |> Array.mapi (fun i row -> signs[i] * (frame.Mean[i] + Vec.dot row centre)))
        [
            for k in 0 .. d - 1 ->
                rows
                |> Array.mapi (fun i row -> signs[i] * row[k] * exp mixture.LogSds[k * mixture.Count + c])
        ]

let private isBox (parameter: Parameter) : bool =
    parameter.Constraint.IsReal
    || parameter.Constraint.IsPositive
    || parameter.Constraint.IsInterval

/// A mixture on a box stays a mixture of Gaussians, since a row that is far more precise than the prior falls between
/// atoms.
let create (flow: Flow) : Prior =
    match Base.split flow.BaseDimension flow.Layers with
    | Base.Mixture mixture, [] when List.forall isBox flow.Space.Parameters ->
        let bounds = Space.bounds flow.Space

        // Below an upper bound alone, a flow's u falls as θ rises, and a link's rises.
        let signs =
            bounds
            |> Array.map (fun (lower, upper) -> if lower = -infinity && upper < infinity then -1.0 else 1.0)

        mixture.LogWeights
        |> Array.mapi (fun c log -> exp log, gaussian signs flow.Frame mixture c)
        |> Prior.mix
        |> Prior.linked (Domain.box bounds)
    | _ -> Prior.ofMeasure (atoms flow)
