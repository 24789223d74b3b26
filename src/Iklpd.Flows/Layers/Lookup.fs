/// A ReLU block that reads one coordinate is piecewise linear in it. On a CPU it is applied as a table of its pieces,
/// which is the same function at a small part of the cost.
module internal Iklpd.Flows.Lookup

open System
open Iklpd.Kernels
open TorchSharp

let suits (shape: Shape) : bool =
    match shape with
    | Coupling c -> c.Move = PlainAffine && c.Kept.Length = 1
    | _ -> false

let isUsed (place: Placement) (layers: Layer list) : bool =
    place.Device.``type`` = DeviceType.CPU
    && layers |> List.exists (_.Shape >> suits)

/// The pieces of each layer that suits, from all layers' weights end to end.
let tabulate (layers: Layer list) (values: float[]) : ReluPieces option[] =
    let shapes, found =
        Array.ofList (List.map _.Shape layers), Array.create layers.Length None

    let firsts =
        (0, Array.ofList layers)
        ||> Array.scan (fun first layer -> first + layer.Values.Length)

    let one (index: int) =
        match shapes[index] with
        | Coupling c when suits shapes[index] ->
            found[index] <- Some(ReluPieces(values, firsts[index], c.Width, 2 * c.Moved.Length))
        | _ -> ()

    Chunks.Run(Environment.ProcessorCount, found.Length, 4, one)
    found

/// The kinks and the table, which stand in for the layer's parameters.
let upload (place: Placement) (pieces: ReluPieces) : Tensor[] =
    [|
        Tensors.upload place pieces.Kinks
        Tensors.matrix place (pieces.Table.Length / (pieces.Kinks.Length + 1)) pieces.Table
    |]

let apply (p: Tensor[]) (kept: Tensor) : Tensor =
    let rows = p[1].shape[0]

    let piece =
        torch.searchsorted(p[0], kept.detach().contiguous()).expand [| rows; -1L |]

    let halves = p[1].gather(1L, piece).split(rows / 2L, 0)
    halves[1].PlusProduct(halves[0], kept)

/// The gradient in all weights, end to end, that the tables' own gradients amount to.
let gradient (length: int) (tables: (ReluPieces * Tensor)[]) : float[] =
    let total, pulls =
        Array.zeroCreate length, tables |> Array.map (fun (_, table) -> Tensors.download table.grad)

    Chunks.Run(
        Environment.ProcessorCount,
        tables.Length,
        4,
        (fun index -> (fst tables[index]).AddGradient(pulls[index], total))
    )

    total
