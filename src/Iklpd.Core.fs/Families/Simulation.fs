namespace Iklpd

/// A row's observations, and new ones like them. Each function takes the row's columns first.
type internal Simulation =
    {
        /// The value in an x column, or NaN if it is missing.
        Observed: float[] -> int -> float
        /// New values of all x columns, from θ. None of them is censored.
        Draw: float[] -> float[] -> System.Random -> float[]
        /// For times that may be censored, whether this one is.
        IsCensored: (float[] -> bool) option
    }

module internal Simulation =
    /// For rows whose first columns are x.
    let create (draw: float[] -> float[] -> System.Random -> float[]) : Simulation =
        {
            Observed = Array.get
            Draw = draw
            IsCensored = None
        }

    /// For one x column and one parameter.
    let ofOne (draw: float[] -> float -> System.Random -> float) : Simulation =
        create (fun columns theta random -> [| draw columns theta[0] random |])

    /// Correlated errors are R⁻¹z, for the whitening R. A missing cell has 0 on its diagonal, and its draw means
    /// nothing.
    let ofNormal (read: float[] -> NormalRow) : Simulation =
        let draw (columns: float[]) : float[] -> System.Random -> float[] =
            let row = read columns
            let d = row.X.Length

            let colour: float[] -> float[] =
                match row.Whitening with
                | Some root ->
                    Triangular.forward (
                        Vec.lowerTriangle d (fun k l ->
                            if k = l && root[k * d + k] = 0.0 then
                                1.0
                            else
                                root[k * d + l])
                    )
                | None -> fun z -> Array.map2 (/) z row.Inverses

            fun theta random -> Vec.plus theta (colour (Vec.init d (fun _ -> Seed.gaussian random)))

        { create draw with
            Observed = fun columns k -> read columns |> fun row -> if row.Inverses[k] > 0.0 then row.X[k] else nan
        }
