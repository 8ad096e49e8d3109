/* Families of like QRS complexes, which a reviewer can judge as one. They last for the whole recording, unlike the
 * detector's few shapes. A beat joins the family that it fits best, or founds one in the place of the rarest.
 * A family gets its number at once while there are free places, and otherwise when it has repeated.
 * So noise, which does not repeat, takes no numbers, and a day of many shapes takes a few hundred at most. */
#include "classes.h"

#define SAME_Q12 360        /* the misfit within a family: a correlation of 0.91, */
#define NOISE_SLACK_Q12 400 /* and down to 0.81 in noise */
#define PROVEN_BEATS 3
#define NUMBERS_PER_BEAT 4 /* each time so many more numbers are taken, the proof takes a beat more */
#define MEMORY_BEATS 64    /* of a template: it follows a slow change, and no single beat moves it */
#define MEAN_BEATS 16      /* of the means of features */
#define SHARE_SHIFT 8      /* 256 beats */
#define BEATS_MAX (1 << 20)

/* A family that has never repeated goes first. Of the others, a large one is kept although it has been away for long.
 */
static inline int32_t worth(const jp_family *family)
{
    return 4 * jp_log2(family->beats) + jp_log2(family->share_q24 + 1);
}

static inline jp_family *found(jp_families *all)
{
    int32_t place = all->count, is_free = place < JP_FAMILIES;
    if (is_free)
        all->count++;
    else {
        place = 0;
        for (int k = 1; k < JP_FAMILIES; k++)
            place = worth(&all->family[k]) < worth(&all->family[place]) ? k : place;
    }
    jp_family *family = &all->family[place];
    jp_zero(family, sizeof *family);
    family->number = is_free ? ++all->numbered : 0;
    return family;
}

static inline void describe(jp_family *family, int alike, jp_features *f)
{
    family->beats = jp_min(family->beats + 1, BEATS_MAX);
    family->conducted = jp_min(family->conducted + alike, BEATS_MAX);
    int32_t part = jp_min(family->beats, MEAN_BEATS);
    f->family_beats = (int16_t)jp_log2(family->beats);
    f->family_share = (int16_t)(family->share_q24 >> 16);
    f->family_wider = jp_follow(&family->wider_q4, f->wider, part);
    f->family_early = jp_follow(&family->early_q4, f->early, part);
    f->family_pause = jp_follow(&family->pause_q4, f->early - f->early_after, part);
    f->family_p = jp_follow(&family->p_q4, f->p_likeness, part);
}

JP_HOT jp_family *jp_families_join(jp_families *all, const jp_bands *bands, const jp_epoch *epoch,
                                   const jp_row weight_q8, int32_t noise_q12, int alike, jp_features *f)
{
    jp_outline own;
    jp_family *family = NULL;
    jp_misfit best = {.step = epoch->step, .mean_q12 = SAME_Q12 + jp_min(noise_q12, NOISE_SLACK_Q12)};
    /* The usual family comes first, and keeps a conducted beat that fits it. */
    for (int k = 0; k < all->count && !(k == 1 && family && alike); k++) {
        jp_family *other = &all->family[(all->usual + k) % all->count];
        jp_misfit misfit = jp_template_fit(&other->qrs, bands, epoch->step, weight_q8, &own);
        if (misfit.mean_q12 < best.mean_q12) {
            family = other;
            best = misfit;
        }
    }
    if (!family && !f->doubted)
        family = found(all);
    for (jp_family *other = all->family; other < all->family + all->count; other++)
        other->share_q24 += ((other == family) << (24 - SHARE_SHIFT)) - (other->share_q24 >> SHARE_SHIFT);
    if (!family) {
        jp_family alone;
        jp_zero(&alone, sizeof alone);
        describe(&alone, alike, f);
        return NULL;
    }
    jp_outline_qrs(bands, best.step, &own);
    jp_template_follow(&family->qrs, &own, epoch->on, MEMORY_BEATS);
    describe(family, alike, f);
    if (!family->number && family->beats >= PROVEN_BEATS + (all->numbered - JP_FAMILIES) / NUMBERS_PER_BEAT)
        family->number = ++all->numbered;
    if (alike)
        all->usual = (int32_t)(family - all->family);
    return family;
}
