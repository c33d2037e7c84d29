//! The fixed words of a profile (§5, §7 and §8).

use crate::text_serde::keyword_enum;

keyword_enum! {
    /// How to make one verdict out of the domains' (§5).
    Rule {
        ShowDisagreement = "show-disagreement",
        WeightedAverage = "weighted-average",
        HighestWeightWins = "highest-weight-wins",
        UnanimousOrDisputed = "unanimous-or-disputed",
    }
}

keyword_enum! {
    Tiebreak {
        HighestWeight = "highest-weight",
        HighestValidatorCount = "highest-validator-count",
        Latest = "latest",
        Oldest = "oldest",
    }
}

keyword_enum! {
    Algorithm {
        Default = "use-aggregator-default",
        EigenTrust = "eigentrust:v0.1",
    }
}

keyword_enum! {
    Falsified {
        Suppress = "suppress",
        Flag = "flag",
        ShowWithWarning = "show-with-warning",
    }
}

keyword_enum! {
    Contested {
        SurfaceHonestly = "surface-honestly",
        Hide = "hide",
    }
}

keyword_enum! {
    Unsupported {
        Flag = "flag",
        SurfaceAsIs = "surface-as-is",
    }
}

keyword_enum! {
    RetractionPending {
        MarkWithWarning = "mark-with-warning",
        Suppress = "suppress",
    }
}

keyword_enum! {
    Cadence {
        Daily = "daily",
        Weekly = "weekly",
        Monthly = "monthly",
        Never = "never",
    }
}
