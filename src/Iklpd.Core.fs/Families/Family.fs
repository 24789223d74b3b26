namespace Iklpd

open Iklpd.Kernels

/// What a family must add so that sup D can be bounded. Its density implements Ceiling.
type internal Geometry =
    {
        /// From the box around the rows' maxima within a domain, and that domain: a box in which D reaches its supremum.
        Hull: Domain -> Domain -> Domain
        /// The widths of a typical row's likelihood, in t, in a box with the given upper corner.
        WidthsAt: float[] -> float[]
        /// The family's own share of the relative rounding error of exp ℓ, where ℓ is as low as minus the given depth.
        Rounding: float -> float
        /// Whether a row's ceiling on a real box is its maximum there, and not just above it.
        IsTight: bool
    }

/// All that the solvers know of a likelihood family. It holds no rows, only a few scales taken from them.
type internal Family =
    {
        /// In model files and messages, and for the tool's --family.
        Name: string
        /// The number of x columns in a row.
        ColumnCount: int
        /// The names of the coordinates of θ, from those of the x columns.
        ParameterNames: string[] -> string[]
        /// What θ is called, if x is not an estimate of it: "rate", say.
        Quantity: string option
        /// What a ScalarRow's Size is, for messages.
        SizeName: string
        /// Whether each x column measures a location, whose null is 0 unless the caller says otherwise.
        IsLocation: bool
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
        /// A row's maximum within a domain, from its columns and its maximum outside it. None if that is the nearest point.
        BestWithin: (Domain -> float[] -> float[] -> float[]) option
        /// None if the gap can only be estimated.
        Geometry: Geometry option
        /// Whether θ is a whole number.
        IsDiscrete: bool
        /// Whether ℓ has a slope in θ, along which atoms and particles can move.
        IsSmooth: bool
        /// For rows that do not determine θ alone: a point that suits several, each given by its columns.
        JointBest: (float[][] -> float[]) option
        /// From the columns and a row, the inverse width of its likelihood up to a factor, if its density can skip far tiles.
        Sharpness: (float[][] -> int -> float) option
        /// Whether the columns are observations and then their inverse errors, as Kernels.Binning needs.
        CanBin: bool
        Form: RowForm
        /// From a row's columns, an x column and θ, a new observation. Normal rows need none.
        Simulate: (float[] -> int -> float[] -> System.Random -> float) option
    }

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
        }

module internal Family =
    /// A row whose likelihood rises for ever, as a censored time's does, takes the point where it is this far from its limit as its best.
    [<Literal>]
    let Shortfall = 1e-14

    /// With no bound on the gap. The first atoms leave every row within about two standard errors on each axis.
    let create (kernel: DensityKernel) (domain: Domain) (transforms: Transform[]) (widths: float[]) : Family =
        {
            Name = "custom"
            ColumnCount = domain.Dimension
            ParameterNames = id
            Quantity = None
            SizeName = "the standard error"
            IsLocation = false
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
            Simulate = None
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
            Form = RowForm.Scalar read
            Sharpness = Some(fun columns i -> sqrt columns[1].[i])
            Simulate = Some(fun columns _ theta -> draw columns[1] theta[0])
            Geometry =
                Some
                    { Geometry.unimodal [| width |] with
                        Rounding = fun depth -> Vec.Epsilon * sqrt largestCount * max 16.0 (sqrt (2.0 * depth))
                    }
        }
