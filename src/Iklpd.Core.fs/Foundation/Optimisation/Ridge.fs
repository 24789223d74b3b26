namespace Iklpd

/// The ridges to try on a Hessian that may not be positive definite, or whose Newton step may be too long.
type internal Ridge =
    {
        /// The first after 0.
        Least: float
        /// A larger factor needs fewer factorisations, and overshoots the ridge that was needed by more.
        Growth: float
        /// The search gives up after a ridge above this.
        Most: float
    }

module internal Ridge =
    /// Raises the ridge from the given one until the attempt succeeds. Returns that ridge too.
    let rec escalate (ridges: Ridge) (ridge: float) (attempt: float -> 'T option) : ('T * float) option =
        match attempt ridge with
        | Some found -> Some(found, ridge)
        | None when ridge <= ridges.Most -> escalate ridges (max ridges.Least (ridges.Growth * ridge)) attempt
        | None -> None
