namespace Iklpd

open System
open Iklpd.Kernels

/// A Gaussian as an equal mixture of evenly spread particles, each with a kernel as wide as their spacing. Weights on
/// the particles then give any smooth density near that Gaussian.
[<Sealed>]
type internal Particles(links: Link[], start: Gaussian) =
    /// A row whose likelihood is spread over fewer effective particles than this is sharper than their spacing.
    static let leastResolved = 6.0

    /// Weighted particles are summed up by a Gaussian for about this many of them.
    static let particlesPerGaussian = 16

    let d = start.Mean.Length
    let count = if d = 1 then 256 else 1024

    /// The kernel's sd, in the start's own units z.
    let bandwidth = float count ** (-1.0 / float d)

    let z =
        Array.transpose (Array.init d (fun k -> (NormalPoints.axis k)[.. count - 1]))
        |> Array.map (Vec.scale (sqrt (1.0 - bandwidth * bandwidth)))

    let byAxis, points =
        Array.concat (Array.transpose z), z |> Array.map (fun own -> Gaussian.at own start)

    let centres = Array.concat (Array.transpose points)
    let unmoved = Draws.back links centres

    /// A site against every kernel. Whitened, the site observes r = Tz + ε, so r − Tz_j has covariance I + h²TTᵀ.
    let convolved (site: Site) (shift: float[]) : float[] =
        let images = Array.map site.Row.Whiten start.Loadings

        let factor =
            Vec.lowerTriangle d (fun k l ->
                Vec.sumOver d (fun a -> bandwidth * images[a][k] * bandwidth * images[a][l])
                + (if k = l then 1.0 else 0.0))
            |> Triangular.factor d 1.0

        let offset =
            site.Row.Whiten(Vec.init d (fun k -> site.Row.X[k] - start.Mean[k] - shift[k]))
            |> Triangular.forward factor

        let logs, along =
            Array.create count (site.Height - Triangular.logDeterminant d factor), Array.zeroCreate<float> count

        for k, slopes in
            images
            |> Array.map (Triangular.forward factor)
            |> Array.transpose
            |> Array.indexed do
            Simd.Best.Combine(ReadOnlySpan slopes, ReadOnlySpan byAxis, Span along)

            for j in 0 .. count - 1 do
                logs[j] <- logs[j] - 0.5 * (offset[k] - along[j]) * (offset[k] - along[j])

        logs

    member _.Count: int = count

    /// A row's log-density under each particle, moved by the row's shift. A row that the particles resolve is taken at
    /// their centres, and a sharper one by its site.
    member _.Logs(row: RowSampler, shift: float[]) : float[] =
        if row.IsExact then
            convolved row.Site shift
        else
            let logs = Array.zeroCreate count

            let thetas =
                if Vec.largestSize shift = 0.0 then
                    unmoved
                else
                    Draws.back links (Vec.init centres.Length (fun at -> centres[at] + shift[at / count]))

            row.Log.Invoke(ReadOnlySpan thetas, Span logs)

            if Vec.largest logs > -infinity && Weighted.effectiveCount logs >= leastResolved then
                logs
            else
                convolved row.Site shift

    /// A few Gaussians that have the local means and covariances of the weighted kernels. The cell with the most
    /// weighted variance along an axis is halved there, again and again.
    member _.Summary(weights: float[]) : (float * Gaussian)[] =
        let widest (cell: int[]) : float * int[][] =
            let masses = Vec.pick cell weights

            [
                for k in 0 .. d - 1 do
                    let struct (mean, sd) = Weighted.moments masses [| for j in cell -> z[j][k] |] [||]

                    let below, above = cell |> Array.partition (fun j -> z[j][k] < mean)
                    Array.sum masses * sd * sd, [| below; above |] |> Array.filter (Array.isEmpty >> not)
            ]
            |> List.maxBy fst

        let split (cells: (float * int[][]) list) (_: int) =
            let ordered = List.sortByDescending fst cells
            List.ofArray (Array.map widest (snd ordered.Head)) @ ordered.Tail

        let kernel = Gaussian.scaled bandwidth start

        [|
            for _, halves in List.fold split [ widest [| 0 .. count - 1 |] ] [ 2 .. count / particlesPerGaussian ] do
                let cell = Array.concat halves

                Array.sum (Vec.pick cell weights),
                Gaussian.merged [| for j in cell -> weights[j], { kernel with Mean = points[j] } |]
        |]
