namespace Iklpd

open Iklpd.Kernels

/// The Hessian H of a functional in the weights of fixed atoms, in the three forms that solvers ask for.
type internal Curvature =
    {
        /// Row-major; only the lower triangle is filled.
        Matrix: Lazy<float[]>
        Diagonal: Lazy<float[]>
        Apply: float[] -> float[]
    }

/// A functional to first or second order, at some weights on fixed atoms.
type internal Expansion =
    {
        Value: float
        Gradient: float[]
        Curvature: Curvature option
    }

/// A functional on fixed atoms, from their log-weights.
type internal Objective = float[] -> Expansion

module internal Expansion =
    let ofMatrix (order: int) (matrix: Lazy<float[]>) : Curvature =
        {
            Matrix = matrix
            Diagonal = lazy (Vec.init order (fun j -> matrix.Value[j * order + j]))
            Apply = fun vector -> Vectors.SymmetricProduct(matrix.Value, vector)
        }

    let ofDiagonal (diagonal: Lazy<float[]>) : Curvature =
        {
            Matrix =
                lazy (Vec.lowerTriangle diagonal.Value.Length (fun j k -> if j = k then diagonal.Value[j] else 0.0))
            Diagonal = diagonal
            Apply = fun vector -> Array.map2 (*) diagonal.Value vector
        }

    /// (I − 1wᵀ) H (I − w1ᵀ). It acts like H between probability measures, and is positive semi-definite whenever
    /// the functional is convex; H itself need not be, as for the kernel −|x − y|.
    /// Each atom has so many rows, of which the first is for its weight.
    let centred (width: int) (weights: float[]) (matrix: float[]) : float[] =
        let m = width * weights.Length
        let ones = Vec.init m (fun j -> if j % width = 0 then 1.0 else 0.0)
        let spread = Vec.init m (fun j -> ones[j] * weights[j / width])
        let means = Vectors.SymmetricProduct(matrix, spread)
        let overall = Vec.dot spread means

        Vec.lowerTriangle m (fun j k ->
            matrix[j * m + k]
            - ones[k] * means[j]
            - ones[j] * (means[k] - ones[k] * overall))

    /// Σ factor·part. It has curvature if every part has.
    let sum (parts: (float * Expansion) list) : Expansion =
        let combine (vectors: (float * float[]) list) : float[] =
            match vectors with
            | [ 1.0, only ] -> only
            | _ -> Vec.combine (Array.ofList (List.map snd vectors)) (Array.ofList (List.map fst vectors))

        let curved =
            parts
            |> List.choose (fun (factor, part) -> part.Curvature |> Option.map (fun h -> factor, h))

        let ofCurvature (form: Curvature -> float[]) =
            curved |> List.map (fun (factor, h) -> factor, form h) |> combine

        {
            Value = parts |> List.sumBy (fun (factor, part) -> factor * part.Value)
            Gradient = parts |> List.map (fun (factor, part) -> factor, part.Gradient) |> combine
            Curvature =
                if curved.Length < parts.Length then
                    None
                else
                    Some
                        {
                            Matrix = lazy (ofCurvature (fun h -> h.Matrix.Value))
                            Diagonal = lazy (ofCurvature (fun h -> h.Diagonal.Value))
                            Apply = fun vector -> ofCurvature (fun h -> h.Apply vector)
                        }
        }

    /// The objective on some of its atoms, with weight 0 on the others.
    let restrict (count: int) (kept: int[]) (objective: Objective) : Objective =
        let ofCurvature (h: Curvature) : Curvature =
            {
                Matrix = lazy (Vec.lowerTriangle kept.Length (fun j k -> h.Matrix.Value[kept[j] * count + kept[k]]))
                Diagonal = lazy (Vec.pick kept h.Diagonal.Value)
                Apply = Vec.scatter count 0.0 kept >> h.Apply >> Vec.pick kept
            }

        if kept.Length = count then
            objective
        else
            fun logs ->
                let whole = objective (Vec.scatter count -infinity kept logs)

                { whole with
                    Gradient = Vec.pick kept whole.Gradient
                    Curvature = Option.map ofCurvature whole.Curvature
                }
