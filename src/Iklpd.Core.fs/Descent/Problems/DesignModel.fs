namespace Iklpd

/// What a run at x tells about a model's parameters: the information g(x)·g(x)ᵀ/variance(x).
[<Sealed>]
type DesignModel internal (regressors: Real[] -> Real[], variance: Real[] -> Real, parameters: float[] option) =
    member internal _.Regressors: Real[] -> Real[] = regressors
    member internal _.Variance: Real[] -> Real = variance
    member internal _.Parameters: float[] option = parameters

[<RequireQualifiedAccess>]
module DesignModel =
    /// The step of a difference, as a share of x, or near 0 of a thousandth of the domain.
    let private relativeStep = 1e-6

    /// A mean that is linear in the parameters, from their factors at x.
    let linear (regressors: Real[] -> Real[]) : DesignModel =
        DesignModel(Jet.finite (nameof regressors) regressors, (fun _ -> Real.One), None)

    /// A mean that is a function of the parameters and of x, for a design that is optimal near the given parameters.
    /// It is evaluated only within the domain of x.
    let nonlinear (domain: Domain) (parameters: float[]) (mean: Real[] -> Real[] -> Real) : DesignModel =
        let guess, q = Array.copy parameters, parameters.Length

        let at (z: Real[]) =
            Jet.finite (nameof mean) (fun x -> [| mean z[.. q - 1] x |]) z[q..]

        // g, and its derivatives along each axis of x.
        let slopesAt (x: float[]) : float[] * float[][] =
            let struct (gradient, along) =
                Recording.Of(at, Array.append guess x, 0.0).Weighted [| 1.0 |]

            gradient[.. q - 1],
            Array.init x.Length (fun k ->
                let struct (_, row) = along.Invoke(Vec.axis (q + x.Length) (q + k)) in row[.. q - 1])

        // g and its slopes are exact. Its curvature is a third derivative, and only steers Newton's method.
        let regressors (x: Real[]) : Real[] =
            if x |> Array.forall _.IsConstant then
                Jet.constants (snd (Jet.gradient (fun theta -> at (Array.append theta x) |> Array.head) guess))
            else
                let point = Jet.values x
                let g, slopes = slopesAt point
                let moves = x |> Array.map (fun own -> own - own.Value)

                let changes (k: int) =
                    let size = max (abs point[k]) (1e-3 * min 1.0 (domain.High[k] - domain.Low[k]))
                    let step = (Stencil.inside domain point k (relativeStep * size)).Near

                    (snd (slopesAt (Array.updateAt k (point[k] + step) point)), slopes)
                    ||> Array.map2 (fun near here ->
                        Vec.scale (0.5 / step) (Vec.minus near here) |> Array.map Vec.finiteOrZero)

                let halves = Array.init x.Length changes

                Array.init q (fun i ->
                    let slope (k: int) =
                        slopes[k][i] + Real.Dot(halves[k] |> Array.map (Array.item i), moves)

                    g[i] + Real.Dot(Array.init x.Length slope, moves))

        DesignModel(Jet.finite "the gradient of mean" regressors, (fun _ -> Real.One), Some guess)

    /// The variance of an observation at x, up to a factor: p(1 − p) for a share with mean p, say.
    let withVariance (variance: Real[] -> Real) (model: DesignModel) : DesignModel =
        let positive (x: Real[]) =
            match (Jet.finite (nameof variance) (variance >> Array.singleton) x)[0] with
            | found when found.Value > 0.0 -> found
            | found -> Jet.refuse (nameof variance) (Jet.values x) $"gives {found}, which is not positive"

        DesignModel(model.Regressors, positive, model.Parameters)
