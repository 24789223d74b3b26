namespace Iklpd

[<RequireQualifiedAccess>]
type internal PriorForm =
    | Atoms of Measure
    /// One independent prior for each coordinate.
    | Lines of LinePrior[]
    | Joint of JointPrior

/// A distribution of θ that need not be on atoms: a mixture of point masses and continuous components.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type Prior internal (form: PriorForm) =
    member internal _.Form: PriorForm = form

    member _.Dimension: int =
        match form with
        | PriorForm.Atoms measure -> measure.Dimension
        | PriorForm.Lines lines -> lines.Length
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
        | PriorForm.Lines lines -> lines |> Array.forall (fun line -> line.Tail.Length > 0)
        | PriorForm.Joint joint -> joint.Tail.Length > 0

    member private this.Display: string = this.ToString()

    override this.ToString() : string =
        match form with
        | PriorForm.Atoms measure -> $"prior on {measure.Count} atoms"
        | PriorForm.Lines [| line |] ->
            $"prior of {line.Points.Length} point masses and {line.Bulk.Length + line.Tail.Length} continuous components"
        | PriorForm.Lines lines -> $"product of {lines.Length} independent priors"
        | PriorForm.Joint joint ->
            $"mixture of {joint.Fixed.Length + joint.Bulk.Length + joint.Tail.Length} Gaussians in {this.Dimension} dimensions"
