namespace Iklpd

[<RequireQualifiedAccess>]
type internal PriorForm =
    | Atoms of Measure
    /// One independent prior for each coordinate.
    | Product of UnivariatePrior[]
    | Joint of JointPrior

/// A distribution of θ that need not be on atoms: a mixture of point masses and continuous components.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type Prior internal (form: PriorForm) =
    member internal _.Form: PriorForm = form

    member _.Dimension: int =
        match form with
        | PriorForm.Atoms measure -> measure.Dimension
        | PriorForm.Product lines -> lines.Length
        | PriorForm.Joint joint -> joint.Trends.Length

    /// The prior as a measure, if it is on atoms.
    member _.Atoms: Measure option =
        match form with
        | PriorForm.Atoms measure -> Some measure
        | _ -> None

    /// Whether it has wide components under which a row far from all others keeps about its own estimate and error.
    member _.HasTails: bool =
        match form with
        | PriorForm.Atoms _ -> false
        | PriorForm.Product lines -> lines |> Array.forall (fun line -> line.Tail.Length > 0)
        | PriorForm.Joint joint -> joint.Tail.Length > 0

    /// The probability that a coordinate has exactly this value.
    member _.MassAt(value: float, coordinate: int) : float =
        let masses =
            match form with
            | PriorForm.Atoms measure ->
                Seq.zip measure.Masses (measure.Support.Points |> Seq.map (fun at -> at[coordinate] = value))
            | PriorForm.Product lines -> [ for point in lines[coordinate].Points -> point.Share, point.At = value ]
            | PriorForm.Joint joint ->
                [
                    for mass, part in Array.append joint.Fixed joint.Bulk ->
                        mass, part.Mean[coordinate] = value && Gaussian.sd part coordinate = 0.0
                ]

        min 1.0 (masses |> Seq.filter snd |> Seq.sumBy fst)

    /// A sentence for each thing that the prior depends on. `sizeName` is what the family calls a row's size.
    member internal _.DescribeTrends(sizeName: string) : string[] =
        let trends =
            match form with
            | PriorForm.Atoms _ -> [||]
            | PriorForm.Product lines -> lines |> Array.map _.Trend
            | PriorForm.Joint joint -> joint.Trends

        [|
            for k, trend in Array.indexed trends do
                for sentence in Trend.describe sizeName trend ->
                    if trends.Length > 1 then
                        $"in column {k + 1}, {sentence}"
                    else
                        sentence
        |]

    member private this.Display: string = this.ToString()

    override this.ToString() : string =
        match form with
        | PriorForm.Atoms measure -> $"prior on {measure.Count} atoms"
        | PriorForm.Product [| line |] ->
            $"prior of {line.Points.Length} point masses and {line.Bulk.Length + line.Tail.Length} continuous components"
        | PriorForm.Product lines -> $"product of {lines.Length} independent priors"
        | PriorForm.Joint joint ->
            $"mixture of {joint.Fixed.Length + joint.Bulk.Length + joint.Tail.Length} Gaussians in {this.Dimension} dimensions"
