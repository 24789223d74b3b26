/// Covariates with many categories, or with small ones. A trend's search would take long over the former, and take the
/// rows' own spread for effects of the latter. They shift the centre alone, by the random effects of a one-way model
/// for the estimates of all rows.
module internal Iklpd.ManyCategories

/// The search takes up to this many categories, and more than a few only if they have this many rows on average.
let private mostSearched, few, leastRows = 300, 8, 10.0

/// The two variances take so many updates of Fellner and Schall.
let private updates = 15

/// The effects follow Student's t with these degrees of freedom, so that a category far from the others stays there.
let private df = 5.0

/// The z-score that the correlation within categories needs.
let private needed = 2.0

/// The effect for some factor on its errors, if the rows support one; and the estimates less its shifts.
let private fit
    (rows: UnivariateRows)
    (estimates: float[])
    (name: string, values: string[], names: string[])
    : (float -> Effect) option * float[] =
    let m, unit = names.Length, rows.Spread

    let places =
        Vec.pick rows.Used.Numbers values |> Array.map (Categories.finder names)

    let x = estimates |> Array.map (fun own -> (own - rows.Centre) / unit)

    let byCategory (term: int -> float) : float[] =
        InTurn.totals rows.Shards m (fun totals ->
            for i in 0 .. x.Length - 1 do
                if places[i] >= 0 then
                    totals[places[i]] <- totals[places[i]] + rows.Used.Weights[i] * term i)

    let rec settle (left: int) (between: float, within: float) (trust: float[]) : float * float * float[] * float[] =
        let precisions =
            rows.Errors |> Array.map (fun error -> 1.0 / (within + pown (error / unit) 2))

        let sizes, sums =
            byCategory (Array.get precisions), byCategory (fun i -> precisions[i] * x[i])

        let variances = Vec.init m (fun c -> between / (trust[c] + between * sizes[c]))
        let shares = Vec.times trust variances
        let mean = Vec.dot shares sums / Vec.dot shares sizes
        let effects = Vec.init m (fun c -> variances[c] * (sums[c] - mean * sizes[c]))

        if left = 0 then
            mean, between + within, effects, variances
        else
            let scatter =
                byCategory (fun i -> pown (precisions[i] * (x[i] - mean - effects[places[i]])) 2)

            let expected =
                byCategory (fun i -> precisions[i] * (1.0 - precisions[i] * variances[places[i]]))

            let next =
                max 1e-8 (Vec.dot (Vec.times trust effects) effects / Vec.dot variances sizes)

            settle
                (left - 1)
                (next, max 1e-8 (within * Array.sum scatter / Array.sum expected))
                (Vec.init m (fun c -> (df + 1.0) / (df + (effects[c] * effects[c] + variances[c]) / next)))

    let mean, total, effects, variances = settle updates (0.3, 0.3) (Array.create m 1.0)

    // The score test compares the products of pairs within a category with their variance.
    let pairs (term: int -> float) : float =
        let sums = byCategory term
        Vec.dot sums sums - Array.sum (byCategory (fun i -> pown (term i) 2))

    let precision (i: int) =
        1.0 / (total + pown (rows.Errors[i] / unit) 2)

    if pairs (fun i -> precision i * (x[i] - mean)) > 1e-9 + needed * sqrt (2.0 * max 0.0 (pairs precision)) then
        let counts, fitted =
            byCategory (fun _ -> 1.0),
            Array.init m (fun c ->
                { Adjustment.none with
                    Shift = unit * effects[c]
                    Error = unit * sqrt variances[c]
                })

        Some(fun errorFactor ->
            TrendEffects.ofCategories (Some name, Levels.Categories names) errorFactor counts fitted),
        Array.map2 (fun own place -> if place < 0 then own else own - unit * effects[place]) estimates places
    else
        None, estimates

/// The names of such covariates, and the effects of those that have one.
let effects (rows: UnivariateRows) : string list * (float -> Effect)[] =
    let many =
        [
            for name, covariate in rows.Data.Covariates do
                match covariate with
                | Covariate.Categorical values ->
                    let names =
                        Categories.distinct (
                            Texts.gather rows.Shards (Array.distinct (Vec.pick rows.Used.Numbers values))
                        )

                    if
                        names.Length > mostSearched
                        || (names.Length > few
                            && rows.Data.Likelihood.TotalWeight < leastRows * float names.Length)
                    then
                        name, values, names
                | Covariate.Numeric _ -> ()
        ]

    [ for name, _, _ in many -> name ],
    List.mapFold (fit rows) rows.Estimates many
    |> fst
    |> List.choose id
    |> Array.ofList
