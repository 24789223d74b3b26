namespace Iklpd.Flows

open System
open TorchSharp

/// Where tensors live. Batches of points are laid out as [coordinates, particles].
type internal Placement =
    {
        Device: torch.Device
        Type: torch.ScalarType
    }

    member this.Double: Placement =
        { this with
            Type = torch.ScalarType.Float64
        }

module internal Tensors =
    /// Loads the backend. Until it is disposed, this thread's tensors are tracked, and Torch uses this many threads.
    /// Every tensor is made within a session, whose scope also keeps it from being finalized during a native call.
    let session (threads: int) : IDisposable =
        Backend.load ()

        let count, scope, gradients =
            TorchThreads.forThisThread threads, torch.NewDisposeScope(), torch.enable_grad ()

        { new IDisposable with
            member _.Dispose() =
                gradients.Dispose()
                scope.Dispose()
                count.Dispose()
        }

    /// Works through some items in batches, and frees the tensors of each.
    let inBatches (size: int) (work: 'T[] -> 'U[]) (items: 'T[]) : 'U[] =
        Array.chunkBySize size items
        |> Array.collect (fun some ->
            use _scope = torch.NewDisposeScope()
            work some)

    let onCpu () : Placement =
        {
            Device = torch.CPU
            Type = torch.ScalarType.Float64
        }

    let placeOf (tensor: Tensor) : Placement =
        {
            Device = tensor.device
            Type = tensor.dtype
        }

    /// Always a copy: Torch's own memory is aligned, and its sums depend on the alignment in their last bit.
    let upload (place: Placement) (values: float[]) : Tensor =
        torch.tensor(values).``to``(place.Type, place.Device, copy = true)

    let matrix (place: Placement) (rows: int) (values: float[]) : Tensor =
        (upload place values).reshape(int64 rows, -1L)

    /// From points that lie end to end.
    let ofFlat (place: Placement) (dimension: int) (values: float[]) : Tensor =
        (matrix place (values.Length / dimension) values).t().contiguous()

    let ofPoints (place: Placement) (points: float[][]) : Tensor =
        ofFlat place points[0].Length (Array.concat points)

    let toDouble (tensor: Tensor) : Tensor = tensor.to_type torch.ScalarType.Float64

    /// By its bytes: TorchSharp's typed accessor copies entry by entry.
    let download (tensor: Tensor) : float[] =
        let plain = (toDouble (tensor.detach ())).cpu().contiguous()

        let values =
            Runtime.InteropServices.MemoryMarshal.Cast<byte, float>(plain.bytes).ToArray()

        GC.KeepAlive plain
        values

    let toPoints (tensor: Tensor) : float[][] =
        Array.chunkBySize (int tensor.shape[0]) (download (tensor.t ()))

    let number (tensor: Tensor) : float = (download tensor)[0]

    let norm (vector: Tensor) : float = sqrt (number (vector.dot vector))

    let rows (first: int) (count: int) (tensor: Tensor) : Tensor =
        tensor.narrow (0L, int64 first, int64 count)

    /// On the device of the tensor that they index.
    let indices (tensor: Tensor) (places: int[]) : Tensor =
        torch.tensor(Array.map int64 places).``to`` tensor.device

    let stack (parts: Tensor list) : Tensor =
        match parts with
        | [ only ] -> only
        | _ -> torch.cat (Array.ofList parts, 0L)

    /// The gradient of each particle's value in its own coordinates, for several tensors of them.
    let gradients (values: Tensor) (points: Tensor[]) : Tensor[] =
        if values.requires_grad then
            (points, Array.ofSeq (torch.autograd.grad ([| values.sum () |], points, allow_unused = true)))
            ||> Array.map2 (fun own found ->
                if obj.ReferenceEquals(found, null) || found.IsInvalid then
                    torch.zeros_like own
                else
                    found)
        else
            [| for own in points -> torch.zeros_like own |]

    let gradient (values: Tensor) (points: Tensor) : Tensor =
        Array.head (gradients values [| points |])

    /// Functions of a symmetric matrix.
    let spectral (matrix: Tensor) : (Tensor -> Tensor) -> Tensor =
        let struct (values, vectors) = torch.linalg.eigh ((matrix ++ matrix.t ()) *. 0.5)
        fun f -> (vectors * f values).mm(vectors.t ())
