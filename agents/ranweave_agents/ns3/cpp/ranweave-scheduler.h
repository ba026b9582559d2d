// ns-3's proportional-fair scheduler in the downlink, and the controller's grants in the uplink.
//
// Masks cannot express grants: the stock uplink gives every UE the same width, of at least 3 RBs.
// So this class stands between the MAC and the stock scheduler, and answers the uplink's trigger.
#pragma once

#include <ns3/pf-ff-mac-scheduler.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

namespace ranweave {

class Scheduler : public ns3::PfFfMacScheduler,
                  private ns3::FfMacSchedSapProvider,
                  private ns3::FfMacSchedSapUser {
 public:
  static ns3::TypeId GetTypeId() {
    static ns3::TypeId id = ns3::TypeId("ranweave::Scheduler")
                                .SetParent<PfFfMacScheduler>()
                                .AddConstructor<Scheduler>();
    return id;
  }

  // The UE sends on these RBs in every subframe. No RBs end its grant.
  void Grant(uint16_t rnti, uint8_t firstRb, uint8_t rbCount) {
    m_holders.erase(rnti);
    if (rbCount > 0) m_holders[rnti] = {firstRb, rbCount, ++m_grants};
  }

  // The mean SINR on the worst RB of the UE's present grant, since this was last called.
  std::optional<double> TakeSinrDb(uint16_t rnti) {
    const auto found = m_holders.find(rnti);
    if (found == m_holders.end() || found->second.samples == 0) return std::nullopt;
    return std::exchange(found->second.sumSinrDb, 0) / std::exchange(found->second.samples, 0);
  }

  FfMacSchedSapProvider* GetFfMacSchedSapProvider() override { return this; }

  void SetFfMacSchedSapUser(FfMacSchedSapUser* mac) override {
    m_mac = mac;
    PfFfMacScheduler::SetFfMacSchedSapUser(this);
  }

 private:
  struct Holder {
    uint8_t firstRb, rbCount;
    uint64_t grant;  // Tells a measurement of this grant from one of the UE's last.
    uint8_t mcs = 0;
    double sumSinrDb = 0;
    int samples = 0;
  };

  void SchedUlTriggerReq(const SchedUlTriggerReqParameters& trigger) override {
    SchedUlConfigIndParameters plan;
    auto& sent = m_sent[trigger.m_sfnSf % kRemembered];
    sent.clear();
    for (const auto& [rnti, holder] : m_holders) {
      if (holder.firstRb < m_randomAccessEndRb) continue;
      ns3::UlDciListElement_s dci{};
      dci.m_rnti = rnti;
      dci.m_rbStart = holder.firstRb;
      dci.m_rbLen = holder.rbCount;
      dci.m_mcs = holder.mcs;
      while (m_rates->GetUlTbSizeFromMcs(dci.m_mcs, dci.m_rbLen) < kFewestBits) ++dci.m_mcs;
      dci.m_tbSize = m_rates->GetUlTbSizeFromMcs(dci.m_mcs, dci.m_rbLen) / 8;
      dci.m_ndi = 1;
      plan.m_dciList.push_back(dci);
      sent.emplace_back(rnti, holder.grant);
    }
    m_randomAccessEndRb = 0;
    m_mac->SchedUlConfigInd(plan);
  }

  // Link adaptation, by the rule of the stock uplink, so that the two can be compared.
  void SchedUlCqiInfoReq(const SchedUlCqiInfoReqParameters& report) override {
    if (report.m_ulCqi.m_type != ns3::UlCqi_s::PUSCH) return;
    for (const auto& [rnti, grant] : m_sent[report.m_sfnSf % kRemembered]) {
      const auto found = m_holders.find(rnti);
      if (found == m_holders.end() || found->second.grant != grant) continue;
      Holder& holder = found->second;
      double worstDb = INFINITY;
      for (int rb = holder.firstRb; rb < holder.firstRb + holder.rbCount; ++rb) {
        const uint16_t sinr = report.m_ulCqi.m_sinr.at(rb);
        worstDb = std::min(worstDb, ns3::LteFfConverter::fpS11dot3toDouble(sinr));
      }
      if (worstDb < kSilentDb) continue;
      const double gap = -std::log(5 * kBitErrorRate) / 1.5;
      const double efficiency = std::log2(1 + std::pow(10, worstDb / 10) / gap);
      holder.mcs = m_rates->GetMcsFromCqi(m_rates->GetCqiFromSpectralEfficiency(efficiency));
      holder.sumSinrDb += worstDb;
      ++holder.samples;
    }
  }

  // Answers to random access carry uplink RBs of their own, from RB 0 up, for one subframe.
  void SchedDlConfigInd(const SchedDlConfigIndParameters& plan) override {
    for (const auto& answer : plan.m_buildRarList) {
      m_randomAccessEndRb = answer.m_grant.m_rbStart + answer.m_grant.m_rbLen;
    }
    m_mac->SchedDlConfigInd(plan);
  }

  void SchedUlConfigInd(const SchedUlConfigIndParameters&) override {}
  void SchedUlNoiseInterferenceReq(const SchedUlNoiseInterferenceReqParameters&) override {}
  void SchedUlSrInfoReq(const SchedUlSrInfoReqParameters&) override {}
  void SchedUlMacCtrlInfoReq(const SchedUlMacCtrlInfoReqParameters&) override {}

  FfMacSchedSapProvider& Stock() { return *PfFfMacScheduler::GetFfMacSchedSapProvider(); }
  void SchedDlRlcBufferReq(const SchedDlRlcBufferReqParameters& request) override {
    Stock().SchedDlRlcBufferReq(request);
  }
  void SchedDlPagingBufferReq(const SchedDlPagingBufferReqParameters& request) override {
    Stock().SchedDlPagingBufferReq(request);
  }
  void SchedDlMacBufferReq(const SchedDlMacBufferReqParameters& request) override {
    Stock().SchedDlMacBufferReq(request);
  }
  void SchedDlTriggerReq(const SchedDlTriggerReqParameters& request) override {
    Stock().SchedDlTriggerReq(request);
  }
  void SchedDlRachInfoReq(const SchedDlRachInfoReqParameters& request) override {
    Stock().SchedDlRachInfoReq(request);
  }
  void SchedDlCqiInfoReq(const SchedDlCqiInfoReqParameters& request) override {
    Stock().SchedDlCqiInfoReq(request);
  }

  static constexpr double kBitErrorRate = 0.00005;
  static constexpr int kFewestBits = 64;     // A UE's MAC leaves a smaller block unused.
  static constexpr double kSilentDb = -100;  // Below this, the UE had nothing to send.
  static constexpr int kRemembered = 4 << 4;  // Four frames: the subframe has the low four bits.

  FfMacSchedSapUser* m_mac = nullptr;
  ns3::Ptr<ns3::LteAmc> m_rates = ns3::CreateObject<ns3::LteAmc>();
  std::map<uint16_t, Holder> m_holders;
  std::vector<std::pair<uint16_t, uint64_t>> m_sent[kRemembered];
  uint64_t m_grants = 0;
  int m_randomAccessEndRb = 0;
};

}  // namespace ranweave
