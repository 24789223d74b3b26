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
    /// Scores are central differences over this share of the narrowest component.
    static let nudge = 1e-3

    /// The null's pseudo-count. A larger one would pay for any block that raises its share where the rows cannot see
    /// it.
    static let nullCount = 0.5

    static let grain = 128

    let read, weights, parts =
        Array.map rows.Read sample.Numbers, sample.Weights, shape.Bulk

    let total, nullShare =
        Array.sum weights, (if context.Null.IsSome then shape.Points[0].Mass else 0.0)

    let narrowest = -(Vec.maxOver parts.Length (fun j -> -parts[j].Width))

    let ofNull =
        read
        |> Array.map (fun row -> context.Null |> Option.map row.LogAt |> Option.defaultValue -infinity)

    let integrator = Integrator(rows.Link, parts)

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

    /// The row's log-density under the bulk, for each of some adjustments. One quadrature serves them all.
    let ofBulk (i: int) (adjustments: Adjustment[]) : float[] =
        integrator.Logs(read[i], adjustments) |> Array.map Vec.logSumExp

    /// The row's term of the objective, and its score for the null's odds. Each row bears its share of the
    /// pseudo-counts.
    let combine (i: int) (logOdds: float) (bulk: float) : struct (float * float) =
        let others = max HeldOut.WorstScore (Vec.logAdd bulk ofTail[i])

        if context.Null.IsNone then
            struct (others, 0.0)
        else
            let rest = -log(1.0 + nullShare * (exp logOdds - 1.0))
            let prior = log nullShare + logOdds + rest
            let marginal = Vec.logAdd (prior + ofNull[i]) (others + rest)

            struct (marginal + (nullCount * prior + rest) / total,
                    exp (prior + ofNull[i] - marginal) - exp prior
                    + (nullCount - (nullCount + 1.0) * exp prior) / total)

    member _.Count: int = 3 * design.Width

    member _.Value(coefficients: float[]) : float =
        context.Init(
            read.Length,
            grain,
            fun i ->
                let own = adjustment coefficients i
                let struct (value, _) = combine i own.LogOdds (ofBulk i [| own |]).[0]
                value
        )
        |> Vec.dot weights

    /// Each row's derivatives by its three aspects.
    member _.Scores(coefficients: float[]) : float[][] =
        let ofRow (i: int) : float[] =
            let own = adjustment coefficients i
            let step, stretch = nudge * narrowest * exp own.LogScale, nudge * min 1.0 narrowest

            let bulks =
                ofBulk
                    i
                    [|
                        { own with Shift = own.Shift + step }
                        { own with Shift = own.Shift - step }
                        { own with
                            LogScale = own.LogScale + stretch
                        }
                        { own with
                            LogScale = own.LogScale - stretch
                        }
                    |]

            let struct (right, byOdds), struct (left, byOddsToo) =
                combine i own.LogOdds bulks[0], combine i own.LogOdds bulks[1]

            let struct (wider, _), struct (narrower, _) =
                combine i own.LogOdds bulks[2], combine i own.LogOdds bulks[3]

            [|
                (right - left) * (rows.Spread / (2.0 * step))
                (wider - narrower) / (2.0 * stretch)
                0.5 * (byOdds + byOddsToo)
            |]

        context.Init(read.Length, grain, ofRow)

    /// The gradient by some coefficients, and their information as the outer product of the scores, in the lower
    /// triangle.
    member this.Information(scores: float[][], chosen: int[]) : float[] * float[] =
        let p, local = chosen.Length, Array.create this.Count -1
        chosen |> Array.iteri (fun place coefficient -> local[coefficient] <- place)
        let gradient, matrix = Array.zeroCreate<float> p, Array.zeroCreate<float>(p * p)
        let places, parts = Array.zeroCreate<int> p, Array.zeroCreate<float> p

        for i in 0 .. read.Length - 1 do
            let columns, values = design.Entries[i]
            let mutable count = 0

            for aspect in 0..2 do
                for e in 0 .. columns.Length - 1 do
                    if local[aspect * design.Width + columns[e]] >= 0 then
                        places[count] <- local[aspect * design.Width + columns[e]]
                        parts[count] <- scores[i][aspect] * values[e]
                        count <- count + 1

            for a in 0 .. count - 1 do
                let weighted, start = weights[i] * parts[a], places[a] * p
                gradient[places[a]] <- gradient[places[a]] + weighted

                for b in 0..a do
                    matrix[start + places[b]] <- matrix[start + places[b]] + weighted * parts[b]

        // Each pair was added on one side of the diagonal, whichever its order gave.
        gradient, Vec.lowerTriangle p (fun a b -> matrix[a * p + b] + (if a = b then 0.0 else matrix[b * p + a]))
