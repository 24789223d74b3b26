namespace Iklpd

open Iklpd.Kernels

/// What a family must add so that sup D can be bounded. Its density implements Ceiling.
type internal Geometry =
    {
        /// From the box around the rows' maxima within a domain, and that domain: a box in which D reaches its
        /// supremum.
        Hull: Domain -> Domain -> Domain
        /// The widths of a typical row's likelihood, in t, in a box with the given upper corner.
        WidthsAt: float[] -> float[]
        /// The family's own share of the relative rounding error of exp ℓ, where ℓ is as low as minus the given depth.
        Rounding: float -> float
        /// Whether a row's ceiling on a real box is its maximum there, and not just above it.
        IsTight: bool
        /// Whether each row falls away from the hull, so that a product of rows does too.
        HoldsForGroups: bool
    }

/// A row of weight 1 as a regression's kernel reads it. Kernels.IResponse says what A and B are.
[<Struct>]
type internal ResponseRow =
    {
        A: float
        B: float
        /// Part of the linear predictor.
        Offset: float
        /// The kernel's log-density at the row's own maximum.
        Saturated: float
    }

/// One shard's rows, while all shards rebuild their family together.
type internal ShardRows =
    {
        Shards: Shards
        /// The family's whole domain, on which all shards agree.
        Whole: Domain
        /// The transforms in whose units the columns are. Those of a shard with no rows are linear.
        Transforms: Transform[]
        Columns: float[][]
        /// The columns without the unused rows, whose fillers would pass for values.
        Used: float[][]
    }

    /// Refuses a coordinate whose column of precisions, given by its place, is 0 in every shard.
    member this.RequireObserved(precisions: int -> int) : unit =
        Vec.init this.Whole.Dimension (fun k ->
            if Vec.largest this.Used[precisions k] > 0.0 then
                1.0
            else
                0.0)
        |> this.Shards.AddUp
        |> Array.tryFindIndex ((=) 0.0)
        |> Option.iter Cells.rejectUnobserved

/// What a family is called and what it can do, whatever its rows. Pooled and sharded rows keep their traits.
[<ReferenceEquality>]
type internal Traits =
    {
        /// In model files and messages, and for the tool's --family.
        Name: string
        /// What θ is called, if x is not an estimate of it: "rate", say.
        Quantity: string option
        /// What a ScalarRow's Size is, for messages.
        SizeName: string
        /// The law of a row of one coordinate. It gets a function from a column's place and name to its common value.
        Law: ((int -> string -> float) -> RowLaw) option
        /// One row for each group, with any BestLog. None if these groups have no sufficient statistic.
        Pool: GroupedRows -> (Family * Observations) option
        /// From the columns of rows of several independent coordinates, the rows of one of those.
        Coordinate: (float[][] -> int -> Family * Observations) option
        /// Why the rows can form no groups, if they cannot.
        Ungroupable: string option
        /// The family with the scales of all shards, and this shard's columns in its units.
        Rebuild: (ShardRows -> Family * float[][]) option
        /// The kernel of a regression on these rows, and how it reads a row's two columns.
        Response: (Response * (float -> float -> ResponseRow)) option
    }

/// All that the solvers know of a likelihood family. It holds no rows, only a few scales taken from them.
and internal Family =
    {
        Traits: Traits
        /// The number of x columns in a row.
        ColumnCount: int
        /// The names of the coordinates of θ, from those of the x columns.
        ParameterNames: string[] -> string[]
        /// Whether each x column measures a location, whose null is 0 unless the caller says otherwise.
        IsLocation: bool
        /// For rows that were kept for being significant, the number of sides that the test had. Otherwise 0.
        SelectedSides: int
        /// The atoms of the null within a domain, from its value, if there are several.
        NullAtoms: (Domain -> float -> float[][]) option
        /// Whether the errors of a row's coordinates are correlated, so that no coordinate can be taken on its own.
        HasCorrelatedErrors: bool
        /// Whether a row's likelihood may rise for ever, so that the NPMLE may have atoms at infinity.
        MayRunOff: bool
        /// The density itself.
        Kernel: DensityKernel
        Domain: Domain
        Transforms: Transform[]
        /// The width of a typical row's likelihood along each axis, in t.
        Widths: float[]
        /// First atoms that suit most rows.
        Seeds: float[][]
        /// How far below its best the first atoms may leave a row's log-density.
        CoverDepth: float
        /// A row's maximum within a domain, from its columns and its maximum outside it. None if that is the nearest
        /// point.
        BestWithin: (Domain -> float[] -> float[] -> float[]) option
        /// None if the gap can only be estimated.
        Geometry: Geometry option
        /// Whether θ is a whole number.
        IsDiscrete: bool
        /// Whether ℓ has a slope in θ, along which atoms and particles can move.
        IsSmooth: bool
        /// For rows that do not determine θ alone: a point that suits several, each given by its columns.
        JointBest: (float[][] -> float[]) option
        /// From the columns and a row, the inverse width of its likelihood up to a factor, if its density can skip far
        /// tiles.
        Sharpness: (float[][] -> int -> float) option
        /// Whether the columns are those that Kernels.Binning needs.
        CanBin: bool
        Form: RowForm
        /// None if the rows have no observations that a picture could show.
        Simulation: Simulation option
    }

    member this.Name: string = this.Traits.Name
    member this.IsSelected: bool = this.SelectedSides > 0
    member this.Quantity: string option = this.Traits.Quantity
    member this.SizeName: string = this.Traits.SizeName

    /// Noise alone takes fewer than one row in a million this far below its best log-density: 5.3 standard errors in
    /// one dimension.
    member this.UnexplainedDepth: float = this.CoverDepth + 12.0

module internal Geometry =
    /// For rows whose likelihood falls away from its maximum along every axis. So does D, outside the box around them.
    let unimodal (widths: float[]) : Geometry =
        {
            Hull = fun maxima _ -> maxima
            WidthsAt = fun _ -> widths
            Rounding = fun _ -> 0.0
            IsTight = true
            HoldsForGroups = true
        }

module internal Traits =
    /// A name, and no capability but groups whose rows are multiplied one by one.
    let named (name: string) : Traits =
        {
            Name = name
            Quantity = None
            SizeName = "the standard error"
            Law = None
            Pool = fun _ -> None
            Coordinate = None
            Ungroupable = None
            Rebuild = None
            Response = None
        }

    /// Rebuilds a family from the used columns, where the columns do not depend on the family's scales.
    let rebuiltBy (ofColumns: Shards -> float[][] -> Family) : (ShardRows -> Family * float[][]) option =
        Some(fun rows -> ofColumns rows.Shards rows.Used, rows.Columns)

module internal Family =
    /// A row whose likelihood rises for ever, as a censored time's does, takes the point where it is this far from its
    /// limit as its best.
    [<Literal>]
    let Shortfall = 1e-14

    /// A family with no bound on the gap. The first atoms leave every row within about two standard errors on each
    /// axis.
    let create (kernel: DensityKernel) (domain: Domain) (transforms: Transform[]) (widths: float[]) : Family =
        {
            Traits = Traits.named "custom"
            ColumnCount = domain.Dimension
            ParameterNames = id
            IsLocation = false
            SelectedSides = 0
            NullAtoms = None
            HasCorrelatedErrors = false
            MayRunOff = false
            Kernel = kernel
            Domain = domain
            Transforms = transforms
            Widths = widths
            Seeds = [||]
            CoverDepth = 1.0 + float domain.Dimension
            BestWithin = None
            Geometry = None
            IsDiscrete = false
            IsSmooth = true
            JointBest = None
            Sharpness = None
            CanBin = false
            Form = RowForm.Opaque
            Simulation = None
        }

    /// A unimodal family of one parameter, in which a relative error ε of the mean changes ℓ by about ε·z·√count at
    /// z standard errors. The bound allows for z = √(2·depth), and for 16 at least.
    /// `draw` takes the row's second column, such as its exposure, and θ.
    let ofCounts
        (kernel: DensityKernel)
        (domain: Domain)
        (transform: Transform)
        (width: float)
        (largestCount: float)
        (read: float[] -> ScalarRow, draw: float -> float -> System.Random -> float)
        : Family =
        { create kernel domain [| transform |] [| width |] with
            Form = RowForm.OfOne read
            Sharpness = Some(fun columns i -> sqrt columns[1].[i])
            Simulation = Some(Simulation.ofOne (fun columns theta -> draw columns[1] theta))
            Geometry =
                Some
                    { Geometry.unimodal [| width |] with
                        Rounding = fun depth -> Vec.Epsilon * sqrt largestCount * max 16.0 (sqrt (2.0 * depth))
                    }
        }
