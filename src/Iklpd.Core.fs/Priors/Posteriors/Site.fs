namespace Iklpd

open System
open MathNet.Numerics.LinearAlgebra

/// A normal approximation to a row's likelihood on the scale of the links: ℓ(u) ≈ Height + the normal row's ℓ(u).
type internal Site = { Row: NormalRow; Height: float }

module internal Site =
    /// The mode is sought under a Gaussian this many times as wide as the typical one.
    let private widening = 2.0

    /// Newton's method ends after this many steps, or once a step gains less than this.
    let private mostSteps, leastGain = 12, 0.02

    /// The step of a finite difference, in sds of the posterior as last estimated.
    let private spacing = 0.5

    /// The range of a site's curvature in those units. The floor makes a flat likelihood proper, and the ceiling keeps
    /// a cliff from shrinking the next differences into rounding error.
    let private flattest, steepest = 0.03, 1e4

    /// The first differences span this share of the widened Gaussian. They are taken again while the logarithm of a
    /// width changes by more than this.
    let private firstWidth, resizing = 0.3, 0.7

    /// A curvature beyond this comes from a point of no density, and says nothing of the other directions.
    let private cliff = 1e50

    /// The Cholesky factor of a curvature, with its eigenvalues kept in their range. A ridge is flat along a direction
    /// that need not be an axis.
    let private bounded (d: int) (curvature: float[]) : float[] =
        let plain, size = Triangular.factor d 0.0 curvature, Vec.largestSize curvature

        if
            size <= steepest
            && Vec.maxOver d (fun a -> -plain[a * d + a]) <= -(sqrt flattest)
        then
            plain
        else
            let eigen =
                Matrix<float>
                    .Build.Dense(
                        d,
                        d,
                        fun a b ->
                            if a = b || size < cliff then
                                curvature[max a b * d + min a b]
                            else
                                0.0
                    )
                    .Evd
                    Symmetricity.Symmetric

            let sizes = Vec.init d (fun c -> Math.Clamp(eigen.D[c, c], flattest, steepest))

            Triangular.factorOf d 0.0 (fun a b ->
                Vec.sumOver d (fun c -> eigen.EigenVectors[a, c] * sizes[c] * eigen.EigenVectors[b, c]))

    /// The second-order expansion of ℓ about a Gaussian's mean, by differences along its loadings. Also says whether
    /// ℓ was steeper than that.
    let private expand (logs: float[][] -> float[]) (at: Gaussian) : Site * bool =
        let d = at.Mean.Length

        let pairs =
            [|
                for a in 0 .. d - 1 do
                    for b in 0..a -> a, b
            |]

        let moved (side: float) (a: int, b: int) =
            let one = Vec.addScaled at.Mean (side * spacing) at.Loadings[a]

            if a = b then
                one
            else
                Vec.addScaled one (side * spacing) at.Loadings[b]

        let ahead, behind, level =
            logs (Array.map (moved 1.0) pairs), logs (Array.map (moved -1.0) pairs), (logs [| at.Mean |])[0]

        let place (a: int) (b: int) = a * (a + 1) / 2 + b

        let bend (a: int) (b: int) =
            (2.0 * level - ahead[place a b] - behind[place a b]) / (spacing * spacing)

        let curvature =
            Vec.lowerTriangle d (fun a b ->
                if a = b then
                    bend a a
                else
                    0.5 * (bend a b - bend a a - bend b b))

        let factor, size = bounded d curvature, Vec.largestSize curvature

        let slope =
            Vec.init d (fun a -> (ahead[place a a] - behind[place a a]) / (2.0 * spacing))

        let step = Triangular.solve factor slope

        let shape =
            { Gaussian.point (Gaussian.at step at) with
                Loadings =
                    Array.transpose at.Loadings
                    |> Array.map (Triangular.forward factor)
                    |> Array.transpose
            }

        {
            Row = Gaussian.asRow shape
            Height = level + 0.5 * Vec.dot slope step
        },
        steepest < size && size < cliff

    /// Laplace's approximation to ℓ, which `logs` gives at some points, at its posterior mode under a widened copy of
    /// a Gaussian of full rank. `own` is the row's best point, and may be infinite.
    let laplace (logs: float[][] -> float[]) (own: float[]) (typical: Gaussian) : Site =
        let reference = Gaussian.scaled widening (Gaussian.merged [| 1.0, typical |])
        let prior, update = Gaussian.asRow reference, GaussianUpdate [| reference |]

        let best (points: float[][]) : float * float[] =
            Array.map2 (fun log u -> log + prior.LogAt u, u) (logs points) points
            |> Array.maxBy fst

        let rec climb (steps: int) (height: float) (at: Gaussian) : Site =
            let site, isSteeper = expand logs at
            let next = update.Posteriors(site.Row, [| 0 |])[0]
            let step = Vec.minus next.Mean at.Mean

            let reached, mode =
                best
                    [|
                        for length in [ 0.0; 0.03; 0.1; 0.3; 1.0; 2.0 ] -> Vec.addScaled at.Mean length step
                    |]

            let isResized =
                Seq.exists
                    (fun k -> abs (log (Gaussian.sd next k / Gaussian.sd at k)) > resizing)
                    (seq { 0 .. own.Length - 1 })

            if steps < mostSteps && (reached > height + leastGain || isResized || isSteeper) then
                climb (steps + 1) reached { next with Mean = mode }
            else
                site

        let inside =
            Array.map2 (fun (u: float) mean -> if Double.IsFinite u then u else mean) own reference.Mean

        let height, first = best [| reference.Mean; inside |]

        climb
            1
            height
            { Gaussian.scaled firstWidth reference with
                Mean = first
            }
