namespace Iklpd

open System

/// The step to which a column's estimates were rounded, or 0, and the sd that this adds to their errors.
type internal Rounding = { Step: float; Added: float }

/// Printed tables are often rounded to about the size of their smallest errors, which then understate the noise.
module internal Rounding =
    /// Fewer rows or distinct values may be round by chance, or by design.
    let private leastRows, leastValues = 50.0, 6

    /// A step below this share of the sharper rows' error adds under 1% to their variance.
    let private leastShare, sharper = 0.3, 0.1

    /// An error that was rounded too may be half a step larger than it says, which puts rows of one step far into the
    /// tails. This many steps allow for that and for the estimate's own h/√12.
    let private withRoundedErrors = 0.75

    /// Multiples of a step are exact to this share of it. Beyond so many steps, all doubles would pass.
    let private slack, mostSteps = 1e-6, 1e9

    let private isMultiple (step: float) (value: float) : bool =
        abs (value / step) < mostSteps
        && abs (Math.IEEERemainder(value / step, 1.0)) < slack

    /// From a column's estimates and errors, which are NaN where a row has none, and the rows' weights.
    let detect (x: float[], se: float[]) (weights: float[]) : Rounding =
        let known =
            Vec.indicesWhere x.Length (fun i -> Double.IsFinite x[i] && 0.0 < se[i] && se[i] < infinity)

        let values, errors = Vec.pick known x, Vec.pick known se

        if
            Array.sum (Vec.pick known weights) < leastRows
            || (Array.distinct values).Length < leastValues
        then
            { Step = 0.0; Added = 0.0 }
        else
            let least =
                leastShare * Weighted.Sorted(errors, Vec.pick known weights).Quantile sharper

            let step =
                [ ceil (log10 least) .. log10 (Vec.largestSize values) ]
                |> List.map (fun power -> 10.0 ** power)
                |> List.takeWhile (fun own -> Array.forall (isMultiple own) values)
                |> List.fold max 0.0

            // One error for all rows was stated, and not rounded.
            let areRounded =
                Vec.smallest errors < Vec.largest errors
                && Array.forall (isMultiple step) errors

            {
                Step = step
                Added = step * (if areRounded then withRoundedErrors else 1.0 / sqrt 12.0)
            }

    /// The errors of some estimates. An exact value stays so, and a new row that is not round keeps its own.
    let errors (rounding: Rounding) (x: float[], se: float[]) : float[] =
        Vec.init x.Length (fun i ->
            if se[i] > 0.0 && isMultiple rounding.Step x[i] then
                Special.hypot se[i] rounding.Added
            else
                se[i])
