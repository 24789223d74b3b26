namespace Iklpd

[<RequireQualifiedAccess>]
type internal PriorForm =
    | Atoms of Measure
    /// One independent prior for each coordinate.
    | Product of UnivariatePrior[]
    | Joint of JointPrior

/// A distribution of θ that need not be on atoms: a mixture of point masses and continuous components.
[<Sealed>]
type Prior internal (form: PriorForm) =
    inherit ShownAsText()

    let unobserved: Lazy<IJoint> =
        lazy
            match form with
            | PriorForm.Atoms measure ->
                AtomicPosterior(AtomColumns(Array.transpose measure.Support.Points), measure.Masses, (fun _ -> nan))
                :> IJoint
            | PriorForm.Product margins ->
                UnivariatePosterior.product (Array.map (UnivariatePosterior.typical >> _.Unchanged) margins)
            | PriorForm.Joint joint when joint.Links |> Array.forall _.IsIdentity ->
                JointPrior.parts joint |> Array.unzip |> GaussianMixture :> IJoint
            | PriorForm.Joint joint -> LinkedMixture joint :> IJoint

    let row = lazy RowPosterior(unobserved.Value, 0.0, Evidence.observed 0.0 true)

    // Picking a component is far quicker than a posterior's inversion of its CDF.
    let sampler: Lazy<int -> System.Random -> float[][]> =
        lazy
            match form with
            | PriorForm.Product margins ->
                let draws = Array.map (UnivariatePrior.typical >> UnivariatePrior.sampler) margins
                fun count random -> Array.init count (fun _ -> Vec.init draws.Length (fun k -> draws[k] random))
            | _ -> fun count random -> unobserved.Value.Draws(count, random)

    /// A mixture of Gaussians of one coordinate is a univariate prior, and gets its posteriors by quadrature.
    static member internal OfJoint(joint: JointPrior) : Prior =
        match joint.Trends with
        | [| only |] ->
            Prior(
                PriorForm.Product
                    [|
                        { JointPrior.margin 0 joint with
                            Trend = only
                        }
                    |]
            )
        | _ -> Prior(PriorForm.Joint joint)

    /// The prior of a typical row, as the posterior of a row that says nothing.
    member internal _.Unobserved: RowPosterior = row.Value

    /// Draws of θ for a typical row.
    member internal _.Draws(count: int, random: System.Random) : float[][] = sampler.Value count random

    member internal _.Form: PriorForm = form

    member _.Dimension: int =
        match form with
        | PriorForm.Atoms measure -> measure.Dimension
        | PriorForm.Product margins -> margins.Length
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
        | PriorForm.Product margins -> margins |> Array.forall (fun margin -> margin.Tail.Length > 0)
        | PriorForm.Joint joint -> joint.Tail.Length > 0

    /// The prior of one coordinate. A mixture of Gaussians gives that of a typical row, with no trend.
    member internal this.Margin(coordinate: int) : UnivariatePrior =
        Place.require this.Dimension (nameof coordinate) coordinate

        match form with
        | PriorForm.Atoms measure -> JointPrior.margin coordinate (JointPrior.ofAtoms measure)
        | PriorForm.Product margins -> margins[coordinate]
        | PriorForm.Joint joint -> JointPrior.margin coordinate joint

    /// A trend for each coordinate; none for atoms.
    member internal _.Trends: Trend[] =
        match form with
        | PriorForm.Atoms _ -> [||]
        | PriorForm.Product margins -> margins |> Array.map _.Trend
        | PriorForm.Joint joint -> joint.Trends

    member internal this.HasTrend: bool =
        this.Trends |> Array.exists (fun trend -> trend.Effects.Length > 0)

    /// The prior of each row by its number, with the trends applied.
    member internal this.Bind(covariates: (string * Covariate) list, rows: RowReader) : int -> Prior =
        match form with
        | PriorForm.Product margins when this.HasTrend ->
            let bound = Array.map (UnivariatePrior.bind covariates) margins
            fun i -> Prior(PriorForm.Product(bound |> Array.mapi (fun k at -> at i (rows.Size(i, k)))))
        | PriorForm.Joint joint when this.HasTrend ->
            let trends = JointPrior.bindTrends covariates rows joint.Trends
            fun i -> Prior(PriorForm.Joint(JointPrior.adjusted (trends i) joint))
        | _ -> fun _ -> this

    /// A sentence for each thing that the prior depends on. `sizeName` is what the family calls a row's size.
    member internal this.DescribeTrends(sizeName: string) : string[] =
        let trends = this.Trends

        [|
            for k, trend in Array.indexed trends do
                for sentence in Trend.describe sizeName trend ->
                    if trends.Length > 1 then
                        $"in column {k + 1}, {sentence}"
                    else
                        sentence
        |]

    override this.ToString() : string =
        match form with
        | PriorForm.Atoms measure -> $"prior on {measure.Count} atoms"
        | PriorForm.Product [| margin |] ->
            let continuous = UnivariatePrior.continuous margin
            $"prior of {margin.Points.Length} point masses and {continuous.Length} continuous components"
        | PriorForm.Product margins -> $"product of {margins.Length} independent priors"
        | PriorForm.Joint joint ->
            $"mixture of {(JointPrior.parts joint).Length} Gaussians in {this.Dimension} dimensions"
