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

    /// The intercept's one level.
    let everywhere = Array.create read.Length (struct (0, 0.0))

    /// The rows' adjustments under some coefficients.
    let adjustments (coefficients: float[]) : int -> Adjustment =
        let curves =
            Array.init 3 (fun aspect ->
                design.Terms
                |> Array.map (fun term ->
                    struct (term.Places, TrendDesign.curve (coefficients, aspect * design.Width) term))
                |> Array.filter (fun (struct (_, values)) -> Vec.largestSize values <> 0.0))

        let sum (aspect: Aspect) (i: int) : float =
            let own = curves[int aspect]

            coefficients[int aspect * design.Width]
            + Vec.sumOver own.Length (fun t -> let struct (places, values) = own[t] in TrendDesign.at values places[i])

        fun i ->
            { given[i] with
                Shift = given[i].Shift + rows.Spread * sum Aspect.Centre i
                LogScale = given[i].LogScale + Math.Clamp(sum Aspect.Scale i, -30.0, 30.0)
                LogOdds = Math.Clamp(sum Aspect.NullOdds i, -30.0, 30.0)
            }

    /// Writes the row's derivatives by its three aspects, and gives its term of the objective. Each row bears its share
    /// of the pseudo-counts.
    let ofRow (adjustment: int -> Adjustment) (scores: float[]) (i: int) : float =
        let own = adjustment i
        let logs = integrator.Logs(read[i], own)

        let under (copy: int) =
            Kernels.Vectors.LogSumExp(ReadOnlySpan(logs, copy * parts.Length, parts.Length))

        // The parts' densities over the largest, each times its mass before the masses are scaled to sum to 1.
        let bulk, odds = under 0, exp own.LogOdds
        let top = max (max bulk ofNull[i]) (max HeldOut.WorstScore ofTail[i])
        let atNull, inBulk = nullShare * odds * exp (ofNull[i] - top), exp (bulk - top)

        let sum, scale =
            atNull + inBulk + exp (max HeldOut.WorstScore ofTail[i] - top), 1.0 + nullShare * (odds - 1.0)

        if inBulk > 0.0 then
            scores[3 * i] <- inBulk / sum * (under 1 - bulk) * rows.Spread / (step * exp own.LogScale)
            scores[3 * i + 1] <- inBulk / sum * (under 2 - bulk) / stretch

        if context.Null.IsNone then
            top + log sum
        else
            let share, rest = nullShare * odds / scale, -(log scale)
            scores[3 * i + 2] <- atNull / sum - share + (nullCount - (nullCount + 1.0) * share) / total

            top
            + log sum
            + rest
            + (nullCount * (logNullShare + own.LogOdds + rest) + rest) / total

    member _.Count: int = 3 * design.Width

    /// The objective, and each row's derivatives by its three aspects.
    member _.At(coefficients: float[]) : float * float[] =
        let scores = Array.zeroCreate (3 * read.Length)

        Vec.dot
            weights
            (context.Init(
                read.Length,
                (if rows.IsConjugate then grain else grain / 8),
                ofRow (adjustments coefficients) scores
            )),
        scores

    /// The gradient by some coefficients, and their information as the outer product of the scores, in the lower
    /// triangle.
    member _.Information(scores: float[], chosen: int[]) : float[] * float[] =
        let p = chosen.Length

        // Each coefficient's place, its aspect, and its function at the rows' levels. A row has one of a term's
        // categories, so the first stands for all, and has no function.
        let slots =
            [|
                for place, coefficient in Array.indexed chosen do
                    let aspect, column = coefficient / design.Width, coefficient % design.Width

                    match design.Terms |> Array.tryFindBack (fun term -> term.First <= column) with
                    | None -> struct (place, aspect, everywhere, [| 1.0 |])
                    | Some term when term.Levels.IsKnots ->
                        struct (place, aspect, term.Places, term.Basis[column - term.First])
                    | Some term when term.First = column -> struct (place, aspect, term.Places, [||])
                    | Some _ -> ()
            |]

        // The matrix by padded rows, and after it the gradient. A row's scores are 0 but at its places.
        let stride = Kernels.Lanes.RoundUp p

        let ofPart (part: int) : float[] =
            let sums, own =
                Array.zeroCreate<float>((p + 1) * stride), Array.zeroCreate<float> stride

            let places, simd =
                [| for struct (first, _, _, _) in slots -> first |], Kernels.Simd.Best

            for i in part * read.Length / stretches .. (part + 1) * read.Length / stretches - 1 do
                for a in 0 .. slots.Length - 1 do
                    let struct (first, aspect, levels, values) = slots[a]
                    let struct (level, _) = levels[i]
                    own[places[a]] <- 0.0
                    places[a] <- if values.Length > 0 then first else first + max 0 level

                    own[places[a]] <-
                        scores[3 * i + aspect]
                        * (if values.Length > 0 || level < 0 then
                               TrendDesign.at values levels[i]
                           else
                               1.0)

                for place in places do
                    let weighted, length = weights[i] * own[place], Kernels.Lanes.RoundUp(place + 1)
                    sums[p * stride + place] <- sums[p * stride + place] + weighted
                    simd.AddScaled(weighted, ReadOnlySpan(own, 0, length), Span(sums, place * stride, length))

            sums

        let matrix = Array.reduce Vec.plus (context.Init(stretches, 1, ofPart))
        Array.sub matrix (p * stride) p, Vec.lowerTriangle p (fun a b -> matrix[a * stride + b])
