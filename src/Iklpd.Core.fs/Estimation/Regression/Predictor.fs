namespace Iklpd

/// A covariate as a regression uses it.
type internal Predictor =
    {
        Name: string
        /// For categories: the reference, and then one for each column.
        Levels: string[] option
    }

    member this.ColumnNames: string[] =
        match this.Levels with
        | None -> [| this.Name |]
        | Some levels -> levels[1..] |> Array.map (fun level -> $"{this.Name}={level}")
