/// The prior of an intercept and slopes is fitted with the intercept at the covariates' means, and then restated. At 0,
/// far from a covariate such as a year, the two are so closely correlated that no fit would find their spread.
module internal Iklpd.Centring

/// The prior of θ, from that of a θ whose first coordinate is larger by Σ means_k·θ_k. The first of the means is 0.
let private restated (means: float[]) (prior: JointPrior) : JointPrior =
    let d, slopes = means.Length, [| 1 .. means.Length - 1 |]

    let back (vector: float[]) =
        Array.updateAt 0 (vector[0] - Vec.dot means vector) vector

    let ofPart (mass: float, part: Gaussian) : float * Gaussian =
        let axes =
            [|
                for k in slopes do
                    if part.Residual[k] > 0.0 then
                        Vec.scale part.Residual[k] (Vec.axis d k)
            |]

        mass,
        {
            Mean = back part.Mean
            Loadings = Array.map back (Array.append part.Loadings axes)
            Residual = Vec.scale part.Residual[0] (Vec.axis d 0)
        }

    // The error of a slope's trend also enters the intercept's, as if on its own, which errs on the wide side.
    let onIntercept (k: int) (effect: Effect) : Effect =
        let scaled (own: Adjustment) =
            { own with
                Shift = -means[k] * own.Shift
                Error = abs means[k] * own.Error
            }

        { effect with
            Values = Array.map scaled effect.Values
            Unknown = scaled effect.Unknown
        }

    let effects =
        slopes
        |> Array.collect (fun k -> Array.map (onIntercept k) prior.Trends[k].Effects)

    { prior with
        Fixed = Array.map ofPart prior.Fixed
        Bulk = Array.map ofPart prior.Bulk
        Tail = Array.map ofPart prior.Tail
        Trends =
            Array.updateAt
                0
                { prior.Trends[0] with
                    Effects = Array.append prior.Trends[0].Effects effects
                }
                prior.Trends
    }

/// Fits a class to `groups`, which a regression makes of some rows.
let fit (context: FitContext) (design: RegressionParts, rows: Dataset) (groups: Dataset) (priors: PriorClass) : Choice =
    if design.Slopes.Length = 0 || not priors.MayBeCentred then
        Classes.fit context groups priors
    elif defaultArg context.Null 0.0 <> 0.0 then
        Require.reject "null" "With slopes, only 0 can be the null, as it holds for the intercept and the slopes alike."
    else
        let means, centred = LinearModel.centred (RegressionDesign.modelUnder design rows)

        let choice =
            Classes.fit
                context
                (Dataset(LinearModel.likelihood design.Estimates centred, groups.Covariates, None))
                priors

        { choice with
            Prior = Prior.OfJoint(restated means (PriorMixture.asJoint choice.Prior))
        }
