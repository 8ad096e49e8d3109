/* The detector's fitted weights. `python -m benchmarks.detector.fit DATA` finds them, and writes the numbers here.
 * All are in 256ths: of a bit where they are a score or a logarithm, and of one where they are a factor. */
#ifndef JP_QRS_WEIGHTS_H
#define JP_QRS_WEIGHTS_H

/* The score of a known shape (evidence.c, principal.c). */
#define JP_KNOWN_GAIN 1408    /* from evidence to score: about the number of independent samples in a QRS */
#define JP_BROAD_WEIGHT 96    /* of the broad band against the steep one, which has more independent samples */
#define JP_MISFIT_SHARE 12    /* of a shape's energy, by which its beats differ anyway */
#define JP_VETO_MAX 512       /* the most that one channel can speak against a shape */
#define JP_RARITY_GAIN 48     /* of the log of a shape's share of the beats */
#define JP_PRINCIPAL_COST 256 /* for resting on one channel, where the leads give a mean of many */

/* The score of an unknown shape (evidence.c). */
#define JP_STANDOUT_MAX 1280 /* it gains nothing by standing further out of the noise */
#define JP_UNKNOWN_COST 96   /* for being unknown */
#define JP_SMALL_BITS 640    /* a QRS may lie this far under the usual energy, */
#define JP_SMALL_GAIN 384    /* and pays this for each further bit */
#define JP_CLEAR_BITS 1024   /* the usual QRS should stand this far over the noise, */
#define JP_NOISY_GAIN 192    /* and each bit less costs this */

/* The score of an interval (path.c). */
#define JP_INTERVAL_GAIN 80 /* of its log-odds */
#define JP_CLOSE_COST 768   /* of the shortest interval, at a slow rate */

#endif
