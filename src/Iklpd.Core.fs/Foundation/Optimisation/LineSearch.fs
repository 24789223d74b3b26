/// Backtracking line search (Armijo, 1966).
module internal Iklpd.LineSearch

open System.Threading

/// Armijo's constant: a step must gain this share of what its slope promises.
let sufficientDecrease: float = 1e-4

/// The result of the first of the shares 1, factor, factor², … that succeeds. It gives up after a share below the
/// least.
let backtrack (factor: float) (least: float) (token: CancellationToken) (attempt: float -> 'T option) : 'T option =
    let rec from (share: float) : 'T option =
        match attempt share with
        | None when share >= least && not token.IsCancellationRequested -> from (factor * share)
        | found -> found

    from 1.0
