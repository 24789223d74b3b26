namespace Iklpd

/// The components of a unimodal prior, as in ashr. All have their mode at the null.
[<RequireQualifiedAccess>]
type Unimodal =
    | Normal
    | Uniform
    /// Uniform on one side of the mode, so that the prior may be skewed.
    | HalfUniform

[<RequireQualifiedAccess>]
type internal ClassKind =
    | Auto
    | Normal
    | Smooth
    | Unimodal of Unimodal
    | Independent
    | Npmle
    | Mixtures of Prior[]

/// A set of priors from which a fit takes one.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type PriorClass internal (kind: ClassKind) =
    member internal _.Kind: ClassKind = kind
    /// Whether a location gets a null at 0 unasked.
    member internal _.HasDefaultNull: bool = not (kind.IsNpmle || kind.IsMixtures)
    /// False if its posteriors are good for their means alone.
    member internal _.GivesIntervals: bool = not kind.IsNpmle

    member private this.Display: string = this.ToString()

    /// The name that `iklpd shrink --prior` takes.
    override _.ToString() : string =
        match kind with
        | ClassKind.Auto -> "auto"
        | ClassKind.Normal -> "normal"
        | ClassKind.Smooth -> "smooth"
        | ClassKind.Unimodal Unimodal.Normal -> "unimodal"
        | ClassKind.Unimodal Unimodal.Uniform -> "unimodal-uniform"
        | ClassKind.Unimodal Unimodal.HalfUniform -> "unimodal-half-uniform"
        | ClassKind.Independent -> "independent"
        | ClassKind.Npmle -> "npmle"
        | ClassKind.Mixtures parts -> $"mixture of {parts.Length} given priors"

/// For a rate or a variance, the components of these classes are those of its logarithm; for a probability, of its logit.
[<RequireQualifiedAccess>]
module PriorClass =
    /// The simplest prior that held-out rows do not reject, with tails. It alone looks for a dependence on the rows'
    /// standard errors, exposures or trials.
    let auto: PriorClass = PriorClass ClassKind.Auto

    /// One normal component with no tails, averaged over what the rows leave open of its mean and sd.
    let normal: PriorClass = PriorClass ClassKind.Normal

    /// Gaussian bumps with tails; in several dimensions, Gaussians of low rank. Held-out rows choose how fine they are.
    let smooth: PriorClass = PriorClass ClassKind.Smooth

    /// ashr's: a mixture over scales with no tails. Several coordinates each get their own.
    let unimodal (components: Unimodal) : PriorClass =
        PriorClass(ClassKind.Unimodal components)

    /// For each coordinate on its own, the prior that `auto` would choose.
    let independent: PriorClass = PriorClass ClassKind.Independent

    /// The best fit of all, but its intervals and false sign rates are not calibrated. It has a null only if one is set.
    let npmle: PriorClass = PriorClass ClassKind.Npmle

    /// All mixtures of these priors. One alone is taken as it is. There is a null only if one is set.
    let mixtures (parts: seq<Prior>) : PriorClass =
        let all = Array.ofSeq parts
        Prior.mix [ for part in all -> 1.0, part ] |> ignore<Prior>
        PriorClass(ClassKind.Mixtures all)
