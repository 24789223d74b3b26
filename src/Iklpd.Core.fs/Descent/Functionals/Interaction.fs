/// ½ ∬ kernel dρ dρ
module internal Iklpd.Interaction

let term (kernel: float[] -> float[] -> float) : Term =
    let variation (measure: Measure) (point: float[]) : float =
        Vec.expectation measure.Masses (measure.Support.Points |> Array.map (Term.symmetrised kernel point))

    let on (support: Support) : Objective =
        let matrix = Term.symmetric support kernel

        fun logs ->
            let weights = Vec.exps logs
            let gradient = Kernels.Vectors.SymmetricProduct(matrix, weights)

            {
                Value = 0.5 * Vec.dot weights gradient
                Gradient = gradient
                Curvature = Some(Expansion.ofMatrix support.Count (lazy (Expansion.centred 1 weights matrix)))
            }

    Term.create (fun measure -> (on measure.Support measure.Logs).Value) variation on

let differentiable (kernel: Real[] -> Real[] -> Real) : Term =
    let both (x: Real[]) (y: Real[]) : Real =
        0.5
        * (kernel (Array.copy x) (Array.copy y) + kernel (Array.copy y) (Array.copy x))

    let tangent (measure: Measure) : Tangent =
        let atoms, p = measure.Support.Points, measure.Dimension
        let fixedAtoms, order = Array.map Jet.constants atoms, atoms.Length * (p + 1)

        let gram () =
            let matrix = Array.zeroCreate (order * order)

            for j in 0 .. atoms.Length - 1 do
                for k in 0..j do
                    let value, slopes, rows =
                        Jet.second (fun z -> both z[.. p - 1] z[p..]) (Array.append atoms[j] atoms[k])

                    for a in 0..p do
                        for b in 0..p do
                            matrix[(j * (p + 1) + a) * order + k * (p + 1) + b] <-
                                if a + b = 0 then value
                                elif b = 0 then slopes[a - 1]
                                elif a = 0 then slopes[p + b - 1]
                                else rows[a - 1][p + b - 1]
                                |> Vec.finiteOrZero

            Expansion.centred (p + 1) measure.Masses matrix

        {
            At = fun point -> Real.Dot(measure.Masses, Array.map (both point) fixedAtoms)
            Gram = gram
        }

    { term (fun x y -> (kernel (Jet.constants x) (Jet.constants y)).Value) with
        Exact = Some tangent
    }
