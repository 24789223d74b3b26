/// θ is known only to lie in (left, right], or is exact if the two are equal. NaN leaves an end open.
[<AutoOpen>]
module Iklpd.CensoredFamily

open System
open Iklpd.Kernels

let private family (left: float[]) (right: float[]) : Family * Observations =
    let read (argument: string) (openEnd: float) (values: float[]) =
        let check (value: float) =
            if value = openEnd then
                None
            else
                Column.finite $"a {argument} end" Column.Largest value

        Column.read argument 0 left.Length (Column.orMissing check) values
        |> Array.map (fun value -> if Double.IsNaN value then openEnd else value + 0.0)

    let least, greatest =
        CensoredRows.tie (read (nameof left) -infinity left) (read (nameof right) infinity right)

    for i in 0 .. least.Length - 1 do
        if least[i] > greatest[i] then
            let problem =
                $"the left end {Require.show least[i]} is above the right end {Require.show greatest[i]}"

            raise (DataException(nameof left, 0, i, problem))
        elif least[i] = -infinity && greatest[i] = infinity then
            least[i] <- nan
        elif -infinity < least[i] && least[i] < greatest[i] then
            least[i] <- Math.BitIncrement least[i]

    let cells = Cells.fillMissing [| least; greatest |]
    let best = Array.map2 CensoredRows.representative least greatest
    let unit = max 1e-300 (Vec.largest best - Vec.smallest best) / 100.0

    { Family.create (CensoredKernel()) (Domain.real 1) [| Linear unit |] [| 1.0 |] with
        ParameterNames = fun _ -> [| "time" |]
        IsSmooth = false
    },
    {
        Columns = [| least; greatest |]
        BestPoints = [| best |]
        BestLog = fun _ -> 0.0
        Cells = cells
    }

/// A row holds a range of ascending atoms, so cumulative sums do what tiles do for other families.
let private ownMethods: OwnMethods =
    {
        LogLikelihood = CensoredRows.logLikelihood
        Step = Turnbull.step
        Start = Turnbull.coldStart
        Posteriors = CensoredPosterior.all
        Intervals = CensoredRows.intervals
    }

let private traits: Traits =
    { Traits.named "censored" with
        Ungroupable = Some "Censored rows have no groups: give the interval that a group's rows have in common."
    }

[<RequireQualifiedAccess>]
module Likelihood =
    /// θ lies in (left, right], or is exact if the two are equal. An end that is NaN or infinite is open.
    /// The NPMLE is Turnbull's estimator, and for right-censored rows that of Kaplan and Meier.
    let censored (left: seq<float>) (right: seq<float>) : Likelihood =
        (Likelihood.create traits (family (Column.ofSeq left) (Column.ofSeq right))).With ownMethods
