namespace Iklpd

/// The components of a unimodal prior, as in ashr. All have their mode at the null.
[<RequireQualifiedAccess>]
type Unimodal =
    | Normal
    | Uniform
    /// Uniform on one side of the mode, so that the prior may be skewed.
    | HalfUniform
