namespace Iklpd

open System

/// What a trend can change about a prior.
type internal Aspect =
    | Centre = 0
    | Scale = 1
    | NullOdds = 2

/// The log-likelihood of a trend's coefficients, with the shape of the prior held fixed. There is a coefficient for
/// each aspect and each column of the design, one aspect after the other. Shifts are in spreads of the estimates.
[<Sealed>]
type internal TrendModel
    (context: FitContext, rows: UnivariateRows, sample: Subset, design: TrendDesign, shape: UnivariatePrior) =
    /// Scores are differences over this share of the narrowest component.
    static let nudge = 1e-5

    /// The null's pseudo-count. A larger one would pay for any block that raises its share where the rows cannot see
    /// it.
    static let nullCount = 0.5

    static let grain = 128

    /// Threads share a sum in this many parts, whatever their number, so that they change no bit.
    let stretches = if sample.Numbers.Length > 8 * grain then 4 else 1

    let read, weights, parts =
        Array.map rows.Read sample.Numbers, sample.Weights, shape.Bulk

    let total, nullShare =
        Array.sum weights, (if context.Null.IsSome then shape.Points[0].Mass else 0.0)

    let logNullShare = log nullShare
    let narrowest = -(Vec.maxOver parts.Length (fun j -> -parts[j].Width))

    let ofNull =
        read
        |> Array.map (fun row -> context.Null |> Option.map row.LogAt |> Option.defaultValue -infinity)

    let step, stretch = nudge * narrowest, nudge * min 1.0 narrowest

    /// The bulk, a shifted copy and a stretched one. One quadrature serves all three, so its error cancels.
    let integrator =
        [|
            Adjustment.none
            { Adjustment.none with Shift = step }
            { Adjustment.none with
                LogScale = stretch
            }
        |]
        |> Array.collect (fun own -> Adjustment.apply own 1.0 parts)
        |> fun copies -> Integrator(rows.Link, copies)

    /// The row's log-density under the parts that stay where they are, the null aside.
    let ofTail =
        let ends = shape.Points[(if context.Null.IsSome then 1 else 0) ..]

        (read, UnivariateProblem.tailLogs context rows.Link shape.Tail read)
        ||> Array.map2 (fun row tail ->
            ends
            |> Array.fold (fun sum point -> Vec.logAdd sum (log point.Mass + row.LogAt point.Centre)) tail)

    /// Each row's adjustment by the shape's own trend.
    let given =
        Array.map2 (Trend.bind rows.Data.Covariates shape.Trend) sample.Numbers (read |> Array.map _.Size)

    let adjustment (coefficients: float[]) (i: int) : Adjustment =
        let columns, values = design.Entries[i]

        let sum (aspect: Aspect) =
            Vec.sumOver columns.Length (fun e -> values[e] * coefficients[int aspect * design.Width + columns[e]])

        { given[i] with
            Shift = given[i].Shift + rows.Spread * sum Aspect.Centre
            LogScale = given[i].LogScale + Math.Clamp(sum Aspect.Scale, -30.0, 30.0)
            LogOdds = Math.Clamp(sum Aspect.NullOdds, -30.0, 30.0)
        }

    /// Writes the row's derivatives by its three aspects, and gives its term of the objective. Each row bears its share
    /// of the pseudo-counts.
    let ofRow (coefficients: float[]) (scores: float[]) (i: int) : float =
        let own = adjustment coefficients i
        let logs = integrator.Logs(read[i], own)

        let under (copy: int) =
            Kernels.Vectors.LogSumExp(ReadOnlySpan(logs, copy * parts.Length, parts.Length))

        let bulk, odds = under 0, exp own.LogOdds
        let others = max HeldOut.WorstScore (Vec.logAdd bulk ofTail[i])
        let rest = -log(1.0 + nullShare * (odds - 1.0))

        let prior, share =
            logNullShare + own.LogOdds + rest, nullShare * odds / (1.0 + nullShare * (odds - 1.0))

        let marginal = Vec.logAdd (prior + ofNull[i]) (others + rest)
        let inBulk = exp (bulk + rest - marginal)

        if inBulk > 0.0 then
            scores[3 * i] <- inBulk * (under 1 - bulk) * rows.Spread / (step * exp own.LogScale)
            scores[3 * i + 1] <- inBulk * (under 2 - bulk) / stretch

        if context.Null.IsNone then
            marginal
        else
            scores[3 * i + 2] <-
                exp (prior + ofNull[i] - marginal) - share
                + (nullCount - (nullCount + 1.0) * share) / total

            marginal + (nullCount * prior + rest) / total

    member _.Count: int = 3 * design.Width

    /// The objective, and each row's derivatives by its three aspects.
    member _.At(coefficients: float[]) : float * float[] =
        let scores = Array.zeroCreate (3 * read.Length)
        Vec.dot weights (context.Init(read.Length, grain, ofRow coefficients scores)), scores

    /// The gradient by some coefficients, and their information as the outer product of the scores, in the lower
    /// triangle.
    member this.Information(scores: float[], chosen: int[]) : float[] * float[] =
        let p, local = chosen.Length, Array.create this.Count -1
        chosen |> Array.iteri (fun place coefficient -> local[coefficient] <- place)

        // The matrix, and after it the gradient.
        let ofPart (part: int) : float[] =
            let sums = Array.zeroCreate<float>(p * p + p)
            let places, terms = Array.zeroCreate<int> p, Array.zeroCreate<float> p

            for i in part * read.Length / stretches .. (part + 1) * read.Length / stretches - 1 do
                let columns, values = design.Entries[i]
                let mutable count = 0

                for aspect in 0..2 do
                    for e in 0 .. columns.Length - 1 do
                        if local[aspect * design.Width + columns[e]] >= 0 then
                            places[count] <- local[aspect * design.Width + columns[e]]
                            terms[count] <- scores[3 * i + aspect] * values[e]
                            count <- count + 1

                for a in 0 .. count - 1 do
                    let weighted, start = weights[i] * terms[a], places[a] * p
                    sums[p * p + places[a]] <- sums[p * p + places[a]] + weighted

                    for b in 0..a do
                        sums[start + places[b]] <- sums[start + places[b]] + weighted * terms[b]

            sums

        let matrix = Array.reduce Vec.plus (context.Init(stretches, 1, ofPart))

        // Each pair was added on one side of the diagonal, whichever its order gave.
        matrix[p * p ..],
        Vec.lowerTriangle p (fun a b -> matrix[a * p + b] + (if a = b then 0.0 else matrix[b * p + a]))
