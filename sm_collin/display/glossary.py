"""What the columns mean that several tables print, for the notes under those tables."""

from __future__ import annotations

COLUMN_MEANINGS = {
    "vif": "variance inflation factor",
    "tolerance": "1/VIF",
    "se_factor": "√(VIF), the factor by which collinearity multiplies the standard error",
    "max_vif": "the model's largest variance inflation factor (VIF)",
    "size": "the number of terms",
    "ssr": "sum of squared residuals",
    "mse": "mean squared error (MSE) of the coefficients",
    "press": "sum of squared leave-one-out errors (PRESS)",
    "gcv": "generalised cross-validation (GCV), an approximation to PRESS",
    "df_effective": "effective number of parameters",
    "bse": "standard error",
}
