namespace Iklpd.Flows

open System
open Iklpd

/// The functions of a draw by which samples are compared: each coordinate's place and spread, the log-density, and each
/// mode's mass. Values are Winsorised, so that they have moments however heavy their tails are.
[<Sealed>]
type internal Statistics(space: Space, modes: ModeMixture, reference: WeightedDraws) =
    /// A lighter mode has too few draws for a standard error.
    static let leastMass = 0.01

    /// The chance that some difference between two right samples exceeds its limit.
    static let falseAlarms = 1e-3

    /// A difference of this many sds is of no account, however precisely it is measured.
    static let slack = 0.02

    /// In spreads from the median.
    static let reach = 2.5

    /// The median and the spread need no more draws than this.
    static let mostSorted = 1000

    let scaled (values: float[]) : float[] -> float[] =
        let some =
            Vec.pick [| 0 .. 1 + values.Length / mostSorted .. values.Length - 1 |] values

        let sorted = Weighted.Sorted(some, Array.create some.Length 1.0)
        let median, spread = sorted.Quantile 0.5, max sorted.Spread Double.Epsilon
        fun all -> Vec.init all.Length (fun i -> Math.Clamp((all[i] - median) / spread, -reach, reach))

    let names = space.FreeNames

    let coordinates =
        Array.init space.Free (fun k -> scaled (WeightedDraws.column k reference.Positions))

    let heights = scaled reference.LogTargets
    let labels (draws: WeightedDraws) = modes.Nearest draws.Positions

    let heavy =
        Array.countBy id (labels reference)
        |> Array.filter (fun (_, count) ->
            min count (reference.Shares.Length - count)
            >= int (leastMass * float reference.Shares.Length))
        |> Array.map fst

    let limit =
        -Special.normalQuantile(0.5 * falseAlarms / float (2 * space.Free + 1 + heavy.Length))

    /// Each statistic's name, with what a function makes of its values at the draws.
    member _.Map(draws: WeightedDraws, summarise: float[] -> 'T) : (string * 'T) list =
        let nearest = labels draws

        [
            for mode in heavy do
                "the mass of a mode", summarise (nearest |> Array.map (fun k -> if k = mode then 1.0 else 0.0))
            for k in 0 .. space.Free - 1 do
                let values = coordinates[k](WeightedDraws.column k draws.Positions)
                $"the mean of {names[k]}", summarise values
                $"the spread of {names[k]}", summarise (Vec.init values.Length (fun i -> values[i] * values[i]))
            "the mean log-density", summarise (heights draws.LogTargets)
        ]

    /// Whether a difference is more than chance, from its standard error and the statistic's sd.
    member _.IsReal(difference: float, error: float, sd: float) : bool =
        not (abs difference <= limit * error + slack * sd)
