namespace Iklpd.Flows

open System
open Iklpd

/// The layers of a flow. A coupling block moves half of the coordinates by a network of the other half, which has two
/// hidden layers of the given width.
[<RequireQualifiedAccess>]
type Architecture =
    /// Real NVP with SiLU, bounded log-scales and changing halves, after a layer for skew and tails and before a
    /// linear one. In one dimension it has a single mode.
    | Affine of blocks: int * width: int
    /// Coupling blocks with monotone rational-quadratic splines: slower, but better at several modes and sharp
    /// features.
    | Spline of blocks: int * width: int
    /// The paper's Real NVP: ReLU, halves that swap, and no other layers. In one dimension it is Gaussian.
    | Plain of blocks: int * width: int
    /// No blocks, but the triangular map to a mixture of Gaussians with independent coordinates. It alone moves mass
    /// freely between separate modes and keeps small ones, so it suits mixing densities. Untrained, it is only close to
    /// normal.
    | Mixture of components: int

type internal Move =
    | PlainAffine
    | BoundedAffine
    | Spline

type internal Coupling =
    {
        Move: Move
        Kept: int[]
        Moved: int[]
        Width: int
    }

type internal Shape =
    | Coupling of Coupling
    /// sinh(e^(tanh a)·asinh x + b) for each coordinate, moved and scaled to have value 0 and slope 1 at 0.
    | Tails
    /// e^2s∘(I + P/√d)x + 3b. The factors let place and size move faster than shape.
    | Mixing
    /// A MixtureLayer. It can only be the first.
    | Mixture of components: int

/// A layer with its parameters end to end. With the last matrix and bias at 0, each kind is the identity.
type internal Layer = { Shape: Shape; Values: float[] }

module internal Layer =
    [<Literal>]
    let Bins = 8

    /// Rows and columns of each parameter.
    let sizes (dimension: int) (shape: Shape) : (int * int) list =
        match shape with
        | Tails -> [ dimension, 1; dimension, 1 ]
        | Mixing -> [ dimension, 1; dimension, dimension; dimension, 1 ]
        | Mixture components -> [ 1, components; dimension, components; dimension, components ]
        | Coupling c ->
            let outputs, h =
                c.Moved.Length * (if c.Move = Spline then 3 * Bins - 1 else 2), c.Width

            if c.Kept.Length = 0 then
                [ outputs, 1 ]
            else
                [ h, c.Kept.Length; h, 1; h, h; h, 1; outputs, h; outputs, 1 ]

    let private identity (dimension: int) (random: Random) (shape: Shape) : Layer =
        let all = sizes dimension shape

        let fill (index: int) (rows: int, columns: int) =
            if all.Length = 6 && index < 4 then
                let bound = 1.0 / sqrt (float (snd all[index / 2 * 2]))
                Array.init (rows * columns) (fun _ -> bound * (2.0 * random.NextDouble() - 1.0))
            else
                Array.zeroCreate (rows * columns)

        {
            Shape = shape
            Values = all |> List.mapi fill |> Array.concat
        }

    /// Blocks come in pairs with the halves swapped. Pair number p splits by bit p of a coordinate's number, so
    /// every two coordinates are apart in one of the first log₂ d pairs.
    let private coupling (dimension: int) (move: Move) (width: int) (block: int) : Shape =
        let bits = max 1 (int (ceil (Math.Log2(float dimension))))

        let side (k: int) =
            if move = PlainAffine then
                2 * k / dimension
            else
                (k >>> (block / 2 % bits)) &&& 1

        let kept, moved =
            Array.init dimension id
            |> Array.partition (fun k -> dimension > 1 && side k = block % 2)

        Coupling
            {
                Move = move
                Kept = kept
                Moved = moved
                Width = width
            }

    /// Only the couplings, as the identity.
    let blocks (architecture: Architecture) (dimension: int) (random: Random) : Layer list =
        let move, count, width =
            match architecture with
            | Architecture.Affine(count, width) -> BoundedAffine, count, width
            | Architecture.Spline(count, width) -> Spline, count, width
            | Architecture.Plain(count, width) -> PlainAffine, count, width
            | Architecture.Mixture _ -> Require.reject (nameof architecture) "A mixture has no blocks to add to a flow."

        if
            count < 1
            || width < 1
            || float count * float width * float (width + 12 * dimension) > 2e8
        then
            Require.reject
                (nameof architecture)
                $"{architecture} needs a block, a width, and at most 200 million weights."

        List.init count (coupling dimension move width >> identity dimension random)

    [<Literal>]
    let MostComponents = 100_000

    /// A whole flow that leaves N(0, I) as it is, or for a mixture, nearly so.
    let all (architecture: Architecture) (dimension: int) (random: Random) : Layer list =
        match architecture with
        | Architecture.Mixture components when components < 1 || components > MostComponents ->
            Require.reject (nameof architecture) $"{architecture} needs from 1 to {MostComponents} components."
        | Architecture.Mixture components ->
            [
                {
                    Shape = Mixture components
                    Values = MixtureLayer.standard dimension components random
                }
            ]
        | Architecture.Plain _ -> blocks architecture dimension random
        | _ ->
            identity dimension random Tails :: blocks architecture dimension random
            @ [ identity dimension random Mixing ]
