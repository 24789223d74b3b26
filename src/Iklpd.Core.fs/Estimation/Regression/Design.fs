/// From named covariates to the columns of a linear predictor.
module internal Iklpd.Design

open System

/// A column that the others leave less than this share of its sum of squares is a combination of them.
let private leastOwnShare = 1e-10

/// In that combination, standardised columns with a smaller factor play no part.
let private leastFactor = 1e-4

/// A covariate, and its place among all.
let find (covariates: (string * Covariate) list) (name: string) : int * Covariate =
    match covariates |> List.tryFindIndex (fst >> (=) name) with
    | Some place -> place, snd covariates[place]
    | None -> Require.reject "covariates" $"There is no covariate '{name}'."

let isKnown (covariate: Covariate) (row: int) : bool =
    match covariate with
    | Covariate.Numeric values -> not (Double.IsNaN values[row])
    | Covariate.Categorical values -> values[row] <> ""

/// The categories are those of the given rows, in the order of their characters. The first is the reference.
let predictor (rows: int[]) (name: string) (covariate: Covariate) : Predictor =
    let constant () =
        Require.reject "covariates" $"'{name}' is constant in the usable rows, so it cannot be told from the intercept."

    match covariate with
    | Covariate.Numeric values when rows |> Array.forall (fun i -> values[i] = values[rows[0]]) -> constant ()
    | Covariate.Numeric _ -> { Name = name; Levels = None }
    | Covariate.Categorical values ->
        match Categories.distinct (Vec.pick rows values) with
        | [| _ |] -> constant ()
        | levels when levels.Length > Column.MostCoordinates ->
            Require.reject
                "covariates"
                ($"'{name}' has {levels.Length} categories, but the limit is {Column.MostCoordinates}; "
                 + "perhaps it names groups.")
        | levels -> { Name = name; Levels = Some levels }

/// A missing value gives NaN. So does an unknown category, which is an error in a row that is needed.
let columns (covariates: (string * Covariate) list) (isNeeded: int -> bool) (predictor: Predictor) : float[][] =
    match predictor.Levels, find covariates predictor.Name with
    | None, (_, Covariate.Numeric values) -> [| values |]
    | Some levels, (place, Covariate.Categorical values) ->
        let codes = Array.map (Categories.finder levels) values

        for row in Vec.indicesWhere values.Length (fun i -> codes[i] < 0 && isNeeded i) do
            raise (
                DataException(
                    "categories",
                    place,
                    row,
                    $"the category '{values[row]}' of '{predictor.Name}' was not in the fit"
                )
            )

        Array.init (levels.Length - 1) (fun l ->
            codes
            |> Array.map (fun code ->
                if code < 0 then nan
                elif code = l + 1 then 1.0
                else 0.0))
    | _ ->
        Require.reject
            "covariates"
            $"'{predictor.Name}' held numbers in the fit and holds categories here, or the reverse."

/// A column's mean and sd over some rows.
let moments (rows: int[]) (column: float[]) : float * float =
    let origin, count = column[rows[0]], float rows.Length

    let mean =
        origin + Vec.sumOver rows.Length (fun i -> (column[rows[i]] - origin) / count)

    let size = Vec.maxOver rows.Length (fun i -> abs (column[rows[i]] - mean))

    mean,
    size
    * sqrt (
        Vec.sumOver rows.Length (fun i -> pown ((column[rows[i]] - mean) / size) 2)
        / count
    )

/// For standardised columns.
let requireIndependent (rows: int[]) (names: string[]) (columns: float[][]) : unit =
    let picked = Array.map (Vec.pick rows) columns

    let correlations =
        Array.init picked.Length (fun k -> Vec.init (k + 1) (fun l -> Vec.dot picked[k] picked[l] / float rows.Length))

    for k in 1 .. picked.Length - 1 do
        let earlier =
            Triangular.factor k leastOwnShare (Vec.lowerTriangle k (fun a b -> correlations[a][b]))

        let factors = Triangular.solve earlier (correlations[k][.. k - 1])

        if correlations[k][k] - Vec.dot factors (correlations[k][.. k - 1]) < leastOwnShare then
            let others =
                Vec.indicesWhere k (fun l -> abs factors[l] > leastFactor)
                |> Array.map (fun l -> $"'{names[l]}'")
                |> String.concat ", "

            Require.reject "covariates" $"'{names[k]}' is collinear with {others}; leave one out."
