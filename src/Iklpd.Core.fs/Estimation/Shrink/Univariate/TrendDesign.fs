namespace Iklpd

open System

/// A covariate with the functions of it that a trend may use.
type internal TrendTerm =
    {
        Covariate: string option
        Levels: Levels
        /// Each row's level, which is negative if it has none, and its share of the way to the next.
        Places: struct (int * float)[]
        /// The share of the rows at each level.
        Shares: float[]
        /// Each function's value at each level. The functions of a numeric covariate have mean 0, which is also their
        /// value where it is missing.
        Basis: float[][]
        /// The first function's column in the design.
        First: int
        /// Runs of functions that enter or leave together, as first function and count.
        Groups: (int * int) list
    }

/// The functions of all terms at some rows. Column 0 is the intercept.
type internal TrendDesign =
    {
        Terms: TrendTerm[]
        Width: int
        /// The places of the rows at which every term is known.
        Complete: int[]
    }

module internal TrendDesign =
    /// Knots lie at this many quantiles, and at as many even steps.
    let private knotSteps = 20

    /// More knots cut off these shares at each end, where a skewed covariate changes most.
    let private tailShares = [| 0.002; 0.007; 0.02 |]

    /// The number of cosines of a covariate's rank. They take the bends that a cubic cannot follow.
    let private cosines = 10

    let private numericLevels (weights: float[]) (values: float[]) : Levels =
        match Vec.indicesWhere values.Length (fun i -> Double.IsFinite values[i]) with
        | [||] -> Levels.Knots [||]
        | known ->
            let sorted = Weighted.Sorted(Vec.pick known values, Vec.pick known weights)
            let low, high = sorted.Quantile 0.0, sorted.Quantile 1.0
            let shares = Vec.init (knotSteps + 1) (fun j -> float j / float knotSteps)

            match Array.distinct (Vec.pick known values) with
            | few when few.Length <= knotSteps -> few
            | _ ->
                Array.append
                    (Array.map sorted.Quantile (Array.concat [ shares; tailShares; Array.map ((-) 1.0) tailShares ]))
                    (shares |> Array.map (fun s -> (1.0 - s) * low + s * high))
            |> Array.distinct
            |> Array.sort
            |> Levels.Knots

    /// A line; a square and a cube; the normal score of the rank, which is the logarithm of a log-normal covariate; and
    /// cosines of the rank that shrink with their frequency, as a smooth curve's do.
    let private smoothBasis (knots: float[]) (shares: float[]) : float[][] * (int * int) list =
        let standard (values: float[]) =
            let struct (mean, sd) = Weighted.moments shares values [||]

            values |> Array.map (fun value -> if sd > 0.0 then (value - mean) / sd else 0.0)

        let line, below = standard knots, Array.scan (+) 0.0 shares

        let power (exponent: int) =
            standard (line |> Array.map (fun z -> pown z exponent))

        let ranks =
            Vec.init knots.Length (fun j -> Math.Clamp(below[j] + 0.5 * shares[j], 1e-9, 1.0 - 1e-9))

        let cosine (k: int) =
            ranks
            |> Array.map (fun rank -> cos (Math.PI * float k * rank) / float k)
            |> Vec.centre shares

        if knots.Length = 2 then
            [| line |], [ 0, 1 ]
        else
            [|
                line
                power 2
                power 3
                standard (Array.map Special.normalQuantile ranks)
                yield! Array.init cosines ((+) 1 >> cosine)
            |],
            [ 0, 1; 1, 2; 3, 1; 4, cosines ]

    /// A function of a covariate at a row, from its values at the levels. It is 0 where the covariate is missing.
    let inline at (values: float[]) (struct (place, share): struct (int * float)) : float =
        if place < 0 then
            0.0
        elif share = 0.0 then
            values[place]
        else
            (1.0 - share) * values[place] + share * values[place + 1]

    /// At each level, the sum of a term's functions times their coefficients in the design that starts at a place.
    let curve (coefficients: float[], start: int) (term: TrendTerm) : float[] =
        Vec.combine term.Basis (Array.sub coefficients (start + term.First) term.Basis.Length)

    /// `sizes` are those of the rows, if the prior may depend on them.
    let create (covariates: (string * Covariate) list) (rows: Subset) (sizes: float[] option) : TrendDesign =
        let n = rows.Numbers.Length

        let sources =
            [
                for own in Option.toList sizes do
                    None, None, numericLevels rows.Weights (Vec.logs own)
                for name, covariate in covariates do
                    Some name,
                    Some covariate,
                    match covariate with
                    | Covariate.Numeric values -> numericLevels rows.Weights (Vec.pick rows.Numbers values)
                    | Covariate.Categorical values ->
                        Levels.Categories(Categories.distinct (Vec.pick rows.Numbers values))
            ]
            |> List.filter (fun (_, _, levels) -> Levels.count levels > 1)

        let add (first: int) (name: string option, covariate: Covariate option, levels: Levels) =
            let size (i: int) =
                match sizes with
                | Some own -> own[i]
                | None -> nan

            let locate = Levels.locate levels covariate
            let places = Array.init n (fun i -> locate rows.Numbers[i] (size i))

            let masses = Array.zeroCreate<float>(Levels.count levels)

            for i in 0 .. n - 1 do
                let struct (place, share) = places[i]

                if place >= 0 then
                    masses[place] <- masses[place] + rows.Weights[i] * (1.0 - share)

                if share > 0.0 then
                    masses[place + 1] <- masses[place + 1] + rows.Weights[i] * share

            let shares = Vec.scale (1.0 / Array.sum masses) masses

            let basis, groups =
                match levels with
                | Levels.Knots knots -> smoothBasis knots shares
                | Levels.Categories names ->
                    Array.init names.Length (fun c -> Vec.axis names.Length c), [ 0, names.Length ]

            {
                Covariate = name
                Levels = levels
                Places = places
                Shares = shares
                Basis = basis
                First = first
                Groups = groups
            },
            first + basis.Length

        let terms, width = List.mapFold add 1 sources

        {
            Terms = Array.ofList terms
            Width = width
            Complete =
                Vec.indicesWhere n (fun i ->
                    terms
                    |> List.forall (fun term -> let struct (place, _) = term.Places[i] in place >= 0))
        }
