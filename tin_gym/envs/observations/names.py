"""What each entry of the core's observations means.

Neural networks learn best from numbers near 0, so most entries are scaled. Rates are in bit/s/Hz.

- A *scaled gain* is log2(1 + g) / 20 - 0.5, for a gain g over the noise. It is 0 at about 30 dB.
- A *scaled weight* is 8 w / (w + s) - 2, for a weight w and the task's scale s. It stays bounded however long a queue
  grows.
- A *scaled power* is 1 + log10(p) / 10, for a share p of full power. It is 0 at -100 dB or in silence.
- dB(x) is 10 log10(x).
- A link's *solo weighted rate* is its weight times its rate at full power with no interference.
"""

from tin_gym.envs.observations.entries import entries_from

LOCAL_OWN = entries_from(
    ("weight", "The link's scaled weight."),
    ("direct_gain", "Its scaled direct gain."),
    ("last_power", "Its scaled power in the last slot."),
    ("interference", "The interference that the last slot's powers would cause it now, as a scaled gain."),
    ("incoming_gain", "The sum of the gains from the other transmitters to its receiver, as a scaled gain."),
    ("outgoing_gain", "The sum of the gains from its transmitter to the other receivers, as a scaled gain."),
)
LOCAL_NEIGHBOUR = entries_from(
    ("weight", "The neighbour's scaled weight."),
    ("direct_gain", "Its scaled direct gain."),
    ("last_power", "Its scaled power in the last slot."),
    ("gain_from", "The scaled gain from its transmitter to this link's receiver."),
    ("gain_to", "The scaled gain from this link's transmitter to its receiver."),
)
DELAYED_OWN = entries_from(
    ("weight", "The link's scaled weight now."),
    ("direct_gain", "Its scaled direct gain now."),
    ("has_last_slot", "1 if there was a last slot. In an episode's first slot, this and all later entries are 0."),
    ("last_weight", "Its scaled weight in the last slot."),
    ("last_power", "Its scaled power then."),
    ("last_interference", "The interference that it heard then, as a scaled gain."),
    ("last_rate", "Its rate then, over 10."),
    ("own_rate", "Its weighted rate at full power under that interference, over its solo weighted rate."),
    ("harm", "The weighted rate that its full power costs the last slot's senders, over the same, and at most 3."),
    ("share_ahead", "Twice the share of links whose last solo weighted rate beats this link's."),
    ("number_ahead", "log2(1 + n) / 4, for the number n of those links."),
)
DELAYED_NEIGHBOUR = entries_from(
    ("last_weight", "The neighbour's scaled weight in the last slot."),
    ("last_power", "Its scaled power then."),
    ("last_rate", "Its rate then, over 10."),
    ("gain_from", "The scaled gain from its transmitter to this link's receiver then."),
    ("gain_to", "The scaled gain from this link's transmitter to its receiver then."),
    ("direct_gain", "Its scaled direct gain then."),
    ("lead", "2 (a - b) / (a + b), for its solo weighted rate a and this link's b."),
)
TURN_OWN = entries_from(
    ("own_rate", "The link's weighted rate if it sends at full power, as a relative rate."),
    ("soft_own_rate", "The same if it sends at -20 dB."),
    ("harm", "The weighted rate that the links already sending would lose to its full power, as a relative rate."),
    ("soft_harm", "The same if it sends at -20 dB."),
    ("price", "The task's price of full power, as a relative rate."),
    ("lowest_sir", "The level of the least ratio of a sender's signal to this link's interference, at most 2."),
    ("lowest_sinr", "The level of the least SINR that a sender would be left with, at most 2."),
    ("snr", "The level of the link's own SNR, less 1.5."),
    ("sinr", "The level of its SINR beside the links already sending."),
    ("sinr_if_all_send", "The level of its SINR if every waiting link sent too."),
    ("weight", "4 w / (w + s) - 1, for its weight w."),
    ("solo_rate", "Its solo weighted rate over the largest of any link."),
    ("share_decided", "The share of the links that have decided."),
    ("links_left", "log2(n) / 4, for the n links that have not, this one among them."),
    ("senders", "log2(1 + n) / 4, for the n links that send already."),
    ("waiting_harm", "The weighted rate that the waiting links would lose to its full power, as a total."),
    ("soft_waiting_harm", "The same if it sends at -20 dB."),
    ("waiting_rate", "The waiting links' summed weighted rate, as a total over the largest solo weighted rate."),
    ("best_waiting_rate", "The largest weighted rate of a waiting link, as a relative rate."),
    ("net_gain", "4 (own rate - harm - price) over the largest solo weighted rate, held between -1 and 4."),
    ("best_waiting_rate_after", "The largest weighted rate that a waiting link would keep, as a relative rate."),
    ("likely_waiting_harm", "As `waiting_harm`, with each waiting link's loss multiplied by its chance to send."),
    ("likely_sinr", "As `sinr_if_all_send`, with each waiting link's interference multiplied by its chance to send."),
)
TURN_RIVAL = entries_from(
    ("rate", "The rival's weighted rate if this link is silent, as a relative rate."),
    ("rate_after", "The same if this link sends at full power."),
    ("harm_from", "The weighted rate that this link would lose to the rival, as a relative rate."),
    ("gain_to", "The level of 1 + the gain from this link's transmitter to the rival's receiver."),
    ("gain_from", "The level of 1 + the gain from the rival's transmitter to this link's receiver."),
    ("share_of_best", "The rival's weighted rate over the largest of a waiting link."),
    ("undisturbed", "The share u of its solo weighted rate that the senders have left it."),
)
TONES_ROW = entries_from(
    ("weight", "4 w / (w + s) - 2, for the link's weight w."),
    ("weight_db", "dB(w / s) / 5."),
    ("gain_db", "dB(its direct gain) / 20 - 2."),
    ("power_db", "dB(its last power) / 20 + 1."),
    ("heard_db", "dB(`heard`) / 20 - 1."),
    ("echo_db", "dB(`echo`) / 20 - 1."),
    ("rate", "Its rate at its last power, under the interference just heard, over 5."),
    ("full_power_rate", "The same at full power."),
    ("cost_db", "dB(its last power over the balancing power) / 30."),
    ("balancing_power_db", "dB(the balancing power) / 20 + 1."),
    ("balancing_rate", "As `rate`, at the balancing power or at full power, whichever is lower."),
    ("step", "The steps taken in this slot, over `n_rounds`."),
)
PROSPECTS = entries_from(
    ("rate", "The link's rate here at full power, under the last slot's powers, over 4."),
    ("rate_at_minus_10_db", "The same at a tenth of full power."),
    ("rate_at_minus_20_db", "The same at a hundredth."),
    ("net_rate", "`rate`, less what the last slot's senders would have lost, times their weights over this link's."),
    ("net_rate_at_minus_10_db", "The same at a tenth of full power."),
    ("net_rate_at_minus_20_db", "The same at a hundredth."),
    ("snr", "log2(1 + SNR) / 10 - 1."),
    ("last_snr", "The same in the last slot, or 0 in an episode's first."),
    ("last_power", "log2(1 + 1023 p) / 10, for its last share p of full power here."),
    ("last_rate", "Its last rate here, over 4."),
    ("lag", "This band's best net rate less that of the best band, in bit/s/Hz, over 2."),
    ("is_best", "1 on the band with the best net rate."),
)
