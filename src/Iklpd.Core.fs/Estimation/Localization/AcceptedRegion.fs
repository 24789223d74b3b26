namespace Iklpd

open MathNet.Numerics

/// The marginal probabilities that a test accepts. Each has a barrier of size 1, which makes its ψ smooth.
module internal AcceptedRegion =
    /// Pearson's χ² on cells with the observed shares p: Σ p²/f ≤ 1 + critical/n. By Cauchy and Schwarz, min μ·f is
    /// then (Σ p√μ)² over that limit.
    let pearson (level: float) (counts: float[]) : Region =
        let n, cells = Array.sum counts, counts.Length
        let p = Vec.scale (1.0 / n) counts
        let limit = 1.0 + Distributions.ChiSquared.InvCDF(float (cells - 1), level) / n

        let roots (mu: float[]) =
            Vec.sumOver cells (fun k -> p[k] * sqrt mu[k])

        let smoothed (mu: float[]) =
            let sum, slopes = roots mu, Vec.init cells (fun k -> p[k] / sqrt mu[k])

            {
                Value =
                    if Vec.smallest mu > 0.0 then
                        -sum * sum / limit - Vec.dot p (Vec.logs mu)
                    else
                        infinity
                Gradient = Vec.init cells (fun k -> -sum * slopes[k] / limit - p[k] / mu[k])
                Hessian =
                    fun k l ->
                        (if k = l then
                             (0.5 * sum * slopes[k] / limit + p[k] / mu[k]) / mu[k]
                         else
                             0.0)
                        - 0.5 * slopes[k] * slopes[l] / limit
            }

        {
            Support = fun mu -> -(pown (roots mu) 2) / limit
            Smoothed = smoothed
            Least = Array.create cells -infinity
            Start = Array.create cells (limit / (limit - 1.0))
        }

    /// Each f_k between two values.
    let band (lower: float[]) (upper: float[]) : Region =
        let centres, radii =
            Array.map2 (fun a b -> 0.5 * (a + b)) lower upper, Array.map2 (fun a b -> 0.5 * (b - a)) lower upper

        let smoothed (mu: float[]) =
            let sizes = Vec.init mu.Length (fun k -> Special.hypot 1.0 (mu[k] * radii[k]))

            {
                Value = Array.sum sizes - Vec.dot mu centres
                Gradient = Vec.init mu.Length (fun k -> mu[k] * radii[k] * radii[k] / sizes[k] - centres[k])
                Hessian = fun k l -> if k = l then radii[k] * radii[k] / pown sizes[k] 3 else 0.0
            }

        {
            Support = fun mu -> Vec.dot (Array.map abs mu) radii - Vec.dot mu centres
            Smoothed = smoothed
            Least = Array.create lower.Length -infinity
            Start = Array.zeroCreate lower.Length
        }
