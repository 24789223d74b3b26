/// A group's posterior takes a regression's coefficients as known. This widens it by their error, as Kackar and
/// Harville (1984) do.
module internal Iklpd.CoefficientError

/// A marginal with an independent error of this sd added, as a change of scale about its mean.
let private widened (added: float) (plain: IMarginal) : IMarginal =
    let factor =
        if plain.Sd > 0.0 then
            Special.hypot plain.Sd added / plain.Sd
        else
            1.0

    { new IMarginal with
        member _.Mean = plain.Mean
        member _.Sd = factor * plain.Sd

        member _.Quantile probability =
            plain.Mean + factor * (plain.Quantile probability - plain.Mean)

        member _.Split threshold =
            plain.Split(plain.Mean + (threshold - plain.Mean) / factor)
    }

/// Revises the posterior of each group of some rows. `isRelative` leaves out the error that all groups share.
let apply
    (fit: RegressionParts)
    (prior: Prior)
    (isRelative: bool)
    (data: Dataset)
    : int -> RowPosterior -> RowPosterior =
    let model = RegressionDesign.modelUnder fit data
    let rows, q, p = model.Rows, model.Own, fit.Covariance.Length
    let all = Array.concat rows.Groups

    let common =
        Vec.init p (fun c ->
            if isRelative && c >= q then
                Array.averageBy (Array.get rows.Design[c]) all
            else
                0.0)

    // A posterior under Gaussians may be a sample, whose noise a group's information would magnify. So its covariance
    // is taken under one Gaussian like their bulk, with loadings L: L(I + Lᵀ·information·L)⁻¹Lᵀ.
    let covarianceOf: IJoint -> (int -> int -> float) -> float[][] =
        match prior.Form with
        | PriorForm.Joint gaussians ->
            let loadings = (JointPrior.typical gaussians).Loadings

            fun _ information ->
                let pulled =
                    loadings
                    |> Array.map (fun own -> Vec.init q (fun k -> Vec.dot own (Vec.init q (information k))))

                let factor =
                    Triangular.factorOf q 1.0 (fun a b -> Vec.dot loadings[a] pulled[b] + (if a = b then 1.0 else 0.0))

                Array.transpose loadings
                |> Array.map (Vec.combine (Triangular.solveRows factor loadings))
        | _ -> fun joint _ -> Array.init q (fun k -> Vec.init q (fun l -> joint.Covariance(k, l)))

    let revised (g: int) (joint: IJoint) : IJoint =
        let marginals = Array.init q joint.Marginal
        let means = marginals |> Array.map _.Mean

        let at = LinearFit.expand rows rows.Groups[g] (Array.append means fit.Estimates)
        let information (k: int) (l: int) = at.Information[max k l * p + min k l]

        // How each coordinate's posterior mean moves with the prior's mean and with the coefficients.
        let slopes =
            covarianceOf joint information
            |> Array.mapi (fun k own ->
                Vec.init p (fun c ->
                    (if c = k then 1.0
                     elif k = 0 then common[c]
                     else 0.0)
                    - Vec.sumOver q (fun l -> own[l] * information c l)))

        let added (k: int) (l: int) =
            Vec.dot slopes[k] (Array.map (Vec.dot slopes[l]) fit.Covariance)

        let wide = marginals |> Array.mapi (fun k -> widened (sqrt (max 0.0 (added k k))))

        { new IJoint with
            member _.Dimension = q
            member _.Marginal k = wide[k]
            member _.Covariance(k, l) = joint.Covariance(k, l) + added k l

            member _.Contrast(weights, nullValue) =
                let variance =
                    Vec.dot weights (Vec.init q (fun k -> Vec.dot weights (Vec.init q (added k))))

                widened (sqrt (max 0.0 variance)) (joint.Contrast(weights, nullValue))

            member _.Draws(count, random) =
                let factor = Triangular.factor q 1e-300 (Vec.lowerTriangle q added)

                joint.Draws(count, random)
                |> Array.map (fun theta ->
                    Vec.plus theta (Triangular.times factor (Vec.init q (fun _ -> Seed.gaussian random))))
        }

    fun g row -> row.Revised(revised g, fun reading -> { reading with HasSigns = true })
