namespace Iklpd.Flows

open System
open TorchSharp

/// Layers whose parameters are tensors. A coupling's are followed by its kept and its moved coordinates.
type internal Network = (Shape * Tensor[]) list

module internal Network =
    /// Views into one flat tensor, so that an optimiser handles all parameters in a few calls.
    let views (dimension: int) (layers: Layer list) (flat: Tensor) : Network =
        let take (start: int) (rows: int, columns: int) =
            (Tensors.rows start (rows * columns) flat).view(int64 rows, int64 columns), start + rows * columns

        (0, layers)
        ||> List.mapFold (fun start layer ->
            let tensors, next = List.mapFold take start (Layer.sizes dimension layer.Shape)

            match layer.Shape with
            | Coupling c ->
                (layer.Shape, Array.ofList (tensors @ List.map (Tensors.indices flat) [ c.Kept; c.Moved ])), next
            | other -> (other, Array.ofList tensors), next)
        |> fst

    let flatten (place: Placement) (layers: Layer list) : Tensor =
        Tensors.upload place (layers |> List.map _.Values |> Array.concat)

    let private condition (coupling: Coupling) (p: Tensor[]) (points: Tensor) : Tensor =
        let activate (x: Tensor) =
            if coupling.Move = PlainAffine then
                x.relu_ ()
            else
                x.silu ()

        if coupling.Kept.Length = 0 then
            p[0]
        else
            p[5].addmm(p[4], activate (p[3].addmm(p[2], activate (p[1].addmm(p[0], points.index_select (0L, p[6]))))))

    let private couple (inverse: bool) (coupling: Coupling) (outputs: Tensor) (x: Tensor) : Tensor * Tensor =
        if coupling.Move = Spline then
            Spline.apply inverse outputs x
        else
            let halves = outputs.split (x.shape[0], 0)

            let logScale =
                if coupling.Move = PlainAffine then
                    halves[1]
                else
                    (halves[1] /. 3.0).tanh() *. 3.0

            (if inverse then
                 (x - halves[0]) / logScale.exp ()
             else
                 x * logScale.exp () ++ halves[0]),
            logScale

    let private tails (inverse: bool) (p: Tensor[]) (x: Tensor) : Tensor * Tensor =
        let power = p[0].tanh().exp()
        let centre, slope = p[1].sinh(), p[1].cosh() * power

        let before, after =
            if inverse then
                let angle = (x * slope ++ centre).asinh()
                (angle - p[1]) / power, angle
            else
                let angle = x.asinh ()
                angle, angle * power ++ p[1]

        (if inverse then
             before.sinh ()
         else
             (after.sinh () - centre) / slope),
        (after.cosh () / before.cosh () * (power / slope)).log()

    let private linear (inverse: bool) (p: Tensor[]) (x: Tensor) : Tensor * Tensor =
        let d = x.shape[0]

        let shift, matrix =
            p[2] *. 3.0,
            (p[0] *. 2.0).exp()
            * (torch.eye (d, d, x.dtype, x.device) ++ p[1] /. sqrt (float d))

        let struct (_, logDeterminant) = torch.linalg.slogdet matrix

        (if inverse then
             (torch.linalg.inv matrix).mm(x - shift)
         else
             shift.addmm (matrix, x)),
        logDeterminant.unsqueeze 0L

    /// The image of x, and the log-determinant of the forward map between the two.
    let private run (inverse: bool) (network: Network) (x: Tensor) : Tensor * Tensor =
        let pass (points: Tensor, total: Tensor) (shape: Shape, p: Tensor[]) =
            let images, logs =
                match shape with
                | Coupling c ->
                    let moved = Array.last p

                    let images, logs =
                        couple inverse c (condition c p points) (points.index_select (0L, moved))

                    points.index_copy (0L, moved, images), logs
                | Tails -> tails inverse p points
                | Mixing -> linear inverse p points
                | Mixture _ -> invalidOp "A mixture is a flow's base, and no part of its network."

            images, total ++ logs.sum 0L

        List.fold pass (x, torch.zeros_like x[0L]) (if inverse then List.rev network else network)

    let forward (network: Network) (z: Tensor) : Tensor * Tensor = run false network z

    let inverse (network: Network) (v: Tensor) : Tensor * Tensor = run true network v

    let baseLogDensity (z: Tensor) : Tensor =
        z.Squared.sum 0L *. -0.5 -. 0.5 * float z.shape[0] * log (2.0 * Math.PI)
