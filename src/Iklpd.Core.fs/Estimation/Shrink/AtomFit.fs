/// The NPMLE as a class of priors.
module internal Iklpd.AtomFit

let private npmle (context: FitContext) (likelihood: Likelihood) : NpmleSolution =
    context.Begin "the NPMLE"

    let fit =
        NpmleSolver.solve
            { NpmleSolver.defaults with
                Token = context.Token
            }
            likelihood

    context.Token.ThrowIfCancellationRequested()
    fit

let ofNpmle (context: FitContext) (likelihood: Likelihood) : Choice =
    let fit = npmle context likelihood

    if context.Null.IsNone then
        Choice.only "the NPMLE" (Prior.ofMeasure fit.Prior) fit.Reason.IsConverged
    else
        let choice =
            GivenMixture.fit context likelihood "the NPMLE's atoms" (Array.map Prior.point fit.Prior.Support.Points)

        { choice with
            Converged = choice.Converged && fit.Reason.IsConverged
        }
