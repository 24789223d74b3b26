namespace Iklpd

open System.Collections.Immutable

type internal ModelParts =
    {
        Family: string
        Fit: NpmleFit
        Smoothed: Measure option
        Regression: RegressionFit option
        Intervals: struct (float * float)[]
        FarMass: float
        Columns: (string * Source list) list
        Rows: int64
        SkippedRows: int64
    }

/// A fit with what is needed to use it later. ModelFile saves it in the tool's format.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type Model internal (parts: ModelParts) =
    member internal _.Parts: ModelParts = parts

    /// The name that `iklpd fit --family` takes, or "custom".
    member _.Family: string = parts.Family

    member _.Fit: NpmleFit = parts.Fit

    member _.Smoothed: Measure option = parts.Smoothed

    /// If θ is the coefficients of one.
    member _.Regression: RegressionFit option = parts.Regression

    /// For censored rows, the (left, right] of each atom: its mass may lie anywhere there. Equal ends are a point, and an
    /// end may be infinite. Empty for other families.
    member _.Intervals: ImmutableArray<struct (float * float)> =
        ImmutableArray.Create<struct (float * float)> parts.Intervals

    /// The mass of atoms that stand for an infinite scale or coefficient, as for those who never have an event. They lie
    /// wherever the fit left them, so posterior means and sds of θ mean little; quantiles and fitted values still do.
    member _.FarMass: float = parts.FarMass

    /// The prior for posteriors: the smoothed one, if there is one.
    member _.Prior: Measure = defaultArg parts.Smoothed parts.Fit.Prior

    /// The sources of one of the tool's options, named without its dashes: "x", "se", "weight" and so on.
    member _.Sources(option: string) : ImmutableArray<Source> = Sources.find option parts.Columns

    member private this.Display: string = this.ToString()

    override _.ToString() : string =
        $"{parts.Family} model of {parts.Rows} rows. {parts.Fit}"

[<RequireQualifiedAccess>]
module Model =
    /// An atom is far if its rows hold it along some axis with less than this share of a typical row's precision.
    let private farPrecision = 1e-4

    let private farMass (likelihood: Likelihood) (prior: Measure) : float =
        match likelihood.Family.MayRunOff with
        | true ->
            let problem =
                NpmleProblem(
                    likelihood.Rows,
                    NpmleOptions.defaults.Settings.Tolerance,
                    System.Threading.CancellationToken.None
                )

            let mixture = Atoms.ofMeasure problem prior

            let isFar (at: Derivatives) =
                Array.exists2
                    (fun precision width -> precision * width * width < farPrecision * at.Value)
                    at.Precision
                    likelihood.Family.Widths

            let atoms = fst (problem.FirstDerivatives(mixture.Cache, mixture.Points, 0.0))
            Vec.sumOver atoms.Length (fun j -> if isFar atoms[j] then mixture.Weights[j] else 0.0)
        | _ -> 0.0

    let create (likelihood: Likelihood) (fit: NpmleFit) : Model =
        Likelihood.requireInside (nameof fit) likelihood fit.Prior.Support.Points

        let inAll (count: int) =
            int64 (likelihood.Rows.Shards.Sum(float count))

        let skipped = inAll likelihood.UnusedRows.Length

        Model
            {
                Family = likelihood.Family.Name
                Fit = fit
                Smoothed = None
                Regression = None
                FarMass = farMass likelihood fit.Prior
                Intervals =
                    likelihood.Own
                    |> Option.fold (fun _ own -> own.Intervals likelihood.Rows fit.Prior) [||]
                Columns = []
                Rows = inAll likelihood.RowCount - skipped
                SkippedRows = skipped
            }

    let ofRegression (regression: Regression) (fit: RegressionFit) : Model =
        Model
            {
                Family = regression.Data.Likelihood.Family.Name
                Fit = fit.Npmle
                Smoothed = None
                Regression = Some fit
                FarMass = farMass (Regression.under fit regression) fit.Npmle.Prior
                Intervals = [||]
                Columns = []
                Rows = int64 (regression.Data.Likelihood.RowCount - regression.UnusedRows.Length)
                SkippedRows = int64 regression.UnusedRows.Length
            }

    let withSmoothed (prior: Measure) (model: Model) : Model =
        if prior.Dimension <> model.Fit.Prior.Dimension then
            Require.reject
                (nameof prior)
                $"It has {prior.Dimension} dimensions, but the fit has {model.Fit.Prior.Dimension}."

        Model
            { model.Parts with
                Smoothed = Some prior
            }

    /// Records the columns of an option, so that `iklpd posterior` need not be told them.
    let withSources (option: string) (sources: seq<Source>) (model: Model) : Model =
        Model
            { model.Parts with
                Columns = Sources.set option sources model.Parts.Columns
            }
